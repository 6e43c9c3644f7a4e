//! Connection pools, with the proxies and certificate roots that the environment names.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Proxy, ProxyProtocol};
use url::Url;

use super::{CONNECTIONS, HttpError};
use crate::store::network::variable;

/// The connection pools of one client.
pub struct Agents {
    timeout: Duration,
    /// Pools are indexed by whether the URL is `https`, then by whether it bypasses the proxy. Each
    /// is made when first needed, so plain HTTP never loads the certificate roots.
    pools: [[OnceLock<Result<Agent, String>>; 2]; 2],
    no_proxy: String,
}

impl Agents {
    pub fn new(timeout: Duration) -> Self {
        Self {
            timeout,
            pools: Default::default(),
            no_proxy: variable(&["no_proxy", "NO_PROXY"]).unwrap_or_default(),
        }
    }

    pub fn for_url(&self, url: &Url) -> Result<&Agent, HttpError> {
        let secure = url.scheme() == "https";
        let direct = is_exempt(&self.no_proxy, url.host_str().unwrap_or_default());
        self.pools[usize::from(secure)][usize::from(direct)]
            .get_or_init(|| self.make(secure, direct))
            .as_ref()
            .map_err(|cause| HttpError::Fatal(cause.clone()))
    }

    fn make(&self, secure: bool, direct: bool) -> Result<Agent, String> {
        let proxy = if direct { None } else { proxy(secure)? };
        let proxy_is_secure = proxy.as_ref().map(Proxy::protocol) == Some(ProxyProtocol::Https);
        let timeout = Some(self.timeout);
        let mut config = Agent::config_builder()
            .user_agent(concat!("slpkfs/", env!("CARGO_PKG_VERSION")))
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(proxy)
            .max_idle_connections(2 * CONNECTIONS)
            .max_idle_connections_per_host(CONNECTIONS)
            .timeout_resolve(timeout)
            .timeout_connect(timeout)
            .timeout_send_request(timeout)
            .timeout_recv_response(timeout)
            .timeout_per_read(timeout);
        if secure || proxy_is_secure {
            config = config.tls_config(tls()?);
        }
        Ok(config.build().new_agent())
    }
}

/// `ureq` would use one proxy for both schemes, whichever variable named it.
fn proxy(secure: bool) -> Result<Option<Proxy>, String> {
    let own = if secure { "https_proxy" } else { "http_proxy" };
    let Some(named) = variable(&[own, &own.to_uppercase(), "all_proxy", "ALL_PROXY"]) else {
        return Ok(None);
    };
    match Proxy::new(&named) {
        Ok(proxy) if matches!(proxy.uri().scheme_str(), Some("http" | "https")) => Ok(Some(proxy)),
        _ => Err(format!(
            "{own} or all_proxy is not the URL of an HTTP proxy"
        )),
    }
}

/// As curl reads `no_proxy`: a name covers its subdomains, and `*` covers all.
fn is_exempt(no_proxy: &str, host: &str) -> bool {
    let host = host.trim_matches(['[', ']']);
    no_proxy.split([',', ' ']).any(|entry| {
        let name = entry.trim_start_matches(['*', '.']).to_ascii_lowercase();
        let rest = host.strip_suffix(&name).filter(|_| !name.is_empty());
        entry == "*" || rest.is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    })
}

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but is small and quick to build"
)]
fn tls() -> Result<TlsConfig, String> {
    let roots: Vec<_> = rustls_native_certs::load_native_certs()
        .certs
        .iter()
        .map(|der| Certificate::from_der(der).to_owned())
        .collect();
    if roots.is_empty() {
        return Err("no certificate roots: install ca-certificates, or set SSL_CERT_FILE".into());
    }
    Ok(TlsConfig::builder()
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .root_certs(RootCerts::Specific(Arc::new(roots)))
        .build())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_proxy_covers_subdomains_and_nothing_else() {
        let list = "localhost, .Corp.test,gis.test,::1";
        for host in "localhost a.corp.test gis.test b.gis.test [::1]".split(' ') {
            assert!(is_exempt(list, host), "{host}");
        }
        for host in ["arcgis.test", "corp.test.evil.test"] {
            assert!(!is_exempt(list, host), "{host}");
        }
        assert!(is_exempt("*", "a.test"));
        assert!(!is_exempt("", "a.test"));
    }
}
