//! Connection pools, with the proxies and certificate roots that the environment names.

use std::net::IpAddr;
use std::sync::OnceLock;
use std::time::Duration;

use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{ConnectProxyConnector, Connector, TcpConnector};
use ureq::{Agent, Proxy, ProxyProtocol};
use url::Url;

use super::cancellable::Cancellable;
use super::error::HttpError;
use super::pace::CONNECTIONS;
use super::tls::Tls;
use crate::store::network::variable;

/// The connection pools of one client.
pub struct Agents {
    timeout: Duration,
    /// Pools are indexed by whether the URL is `https`, then by whether it bypasses the proxy. Each
    /// is made when first needed, so plain HTTP never loads the certificate roots.
    pools: [[OnceLock<Result<Agent, String>>; 2]; 2],
    no_proxy: String,
    /// This file holds the certificates to trust in place of the system's.
    aws_bundle: Option<String>,
}

impl Agents {
    pub fn new(timeout: Duration) -> Self {
        Self {
            timeout,
            pools: Default::default(),
            no_proxy: variable(&["no_proxy", "NO_PROXY"]).unwrap_or_default(),
            aws_bundle: None,
        }
    }

    /// Makes pools that use no proxy.
    pub fn direct(timeout: Duration) -> Self {
        Self {
            no_proxy: "*".into(),
            ..Self::new(timeout)
        }
    }

    /// Trusts the certificates that `AWS_CA_BUNDLE` names, if it is set.
    pub fn for_aws(self) -> Self {
        let aws_bundle = variable(&["AWS_CA_BUNDLE"]);
        Self { aws_bundle, ..self }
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
        let config = Agent::config_builder()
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
        let tls = match secure || proxy_is_secure {
            true => Tls::trusting(self.aws_bundle.as_deref())?,
            false => Tls::default(),
        };
        let tunnel = ().chain(ConnectProxyConnector::default());
        let connector = (tunnel.chain(TcpConnector::default()))
            .chain(Cancellable)
            .chain(tls);
        let resolver = DefaultResolver::default();
        Ok(Agent::with_parts(config.build(), connector, resolver))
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

/// As curl reads `no_proxy`: a name covers its subdomains, a range its addresses, and `*` covers all.
fn is_exempt(no_proxy: &str, host: &str) -> bool {
    let host = host.trim_matches(['[', ']']);
    no_proxy.split([',', ' ']).any(|entry| {
        let name = entry.trim_start_matches(['*', '.']).to_ascii_lowercase();
        let rest = host.strip_suffix(&name).filter(|_| !name.is_empty());
        entry == "*"
            || is_in_range(entry, host) == Some(true)
            || rest.is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    })
}

/// Returns whether a range such as `10.0.0.0/8` holds a host that is given by its address.
fn is_in_range(range: &str, host: &str) -> Option<bool> {
    let (network, length) = range.split_once('/')?;
    let network = network.trim_matches(['[', ']']).parse().ok()?;
    let (differing, bits) = match (network, host.parse().ok()?) {
        (IpAddr::V4(a), IpAddr::V4(b)) => (u128::from(a.to_bits() ^ b.to_bits()) << 96, 32),
        (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits(), 128),
        _ => return None,
    };
    let length = length.parse().ok().filter(|length| *length <= bits)?;
    Some(differing.leading_zeros() >= length)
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
        for (range, host, is_held) in [
            ("10.0.0.0/8", "10.255.0.1", true),
            ("10.0.0.0/8", "11.0.0.1", false),
            ("192.168.4.0/22", "192.168.8.1", false),
            ("0.0.0.0/0", "192.168.8.1", true),
            ("10.0.0.1/33", "10.0.0.1", false),
            ("fd00::/8", "[fd12::1]", true),
            ("::/0", "10.0.0.1", false),
        ] {
            assert_eq!(is_exempt(range, host), is_held, "{range} {host}");
        }
        assert!(is_exempt("*", "a.test"));
        assert!(!is_exempt("", "a.test"));
    }
}
