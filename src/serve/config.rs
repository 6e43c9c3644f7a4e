//! The configuration: a `server` block, and a whole file around one.

use std::net::SocketAddr;
use std::path::Path;

use super::access::User;
use super::error::Result;
use super::routes::{self, Routes};
use super::site::{Kind, Site};
use super::syntax::{self, Writer};
use crate::open::catalog::ROUTED;
use crate::tree::HEALTH;

/// Where ArcGIS Server and its web adaptor keep their services.
const PREFIX: &str = "(?:/arcgis)?/rest/services";

/// Each is set whatever the `http` block around it says.
const SETTINGS: &str = "\
sendfile on;
tcp_nopush on;
open_file_cache off;
disable_symlinks off;
log_not_found off;
absolute_redirect off;
default_type application/octet-stream;

# Stored gzip is sent as it is, through proxies too, and nothing is compressed anew.
gzip off;
gzip_vary on;
gzip_proxied any;
gzip_http_version 1.0;

# Any page may read.
add_header Access-Control-Allow-Origin * always;
add_header Access-Control-Expose-Headers * always;
add_header X-Content-Type-Options nosniff always;

error_page 404 = @missing;
error_page 301 = @directory;";

const CHECKSUMS: &str = "\
# Below this root an mtime is a checksum, so the ETag follows the bytes and there is no date.
add_header Last-Modified \"\";
if_modified_since off;";

/// A worker waits while it opens a file, so each request to the origin takes up one. There are more
/// than a source has connections, which leaves some for what is cached.
const REMOTE_WORKERS: usize = 64;

const PREFLIGHT: &str = "\
internal;
add_header Access-Control-Allow-Origin *;
add_header Access-Control-Allow-Methods \"GET, HEAD, OPTIONS\";
add_header Access-Control-Allow-Headers $http_access_control_request_headers;
add_header Access-Control-Max-Age 86400;
return 204;";

const MISSING: &str = r#"types { }
default_type application/json;
return 404 '{"error":{"code":404,"message":"Not found","details":[]}}\n';"#;

const HEALTHY: &str = "\
default_type application/json;
add_header Cache-Control no-store;
error_page 403 404 500 = @unhealthy;";

const UNHEALTHY: &str = r#"default_type application/json;
add_header Cache-Control no-store always;
return 503 '{"status":"unavailable"}\n';"#;

/// Writes a block for nginx's `http` context. `host` is trusted to be a host name. A block that
/// `is_alone` in its nginx may set options for its address.
pub fn server(
    site: &Site,
    listen: SocketAddr,
    host: Option<&str>,
    is_alone: bool,
) -> Result<String> {
    let checksummed = site.checksummed_root();
    let root = syntax::unexpanded(checksummed.as_ref().unwrap_or(&site.dated_root()))?;
    let cesium = site.cesium.as_deref().map(syntax::unexpanded).transpose()?;
    let in_catalog = format!("^{}", catalog_path());
    let routes = Routes {
        base: match site.kind {
            Kind::Single { .. } => "^",
            Kind::Catalog => &in_catalog,
        },
        cesium: cesium.as_deref(),
        all_views: site.all_views,
    };
    let mut out = Writer::default();
    let cache_control = cache_control(site, &mut out);
    out.block("server", |out| {
        let deferred = if is_alone && site.is_remote {
            " deferred"
        } else {
            ""
        };
        out.lines(format!("listen {listen}{deferred};"));
        if let Some(host) = host {
            out.lines(format!("server_name {host};"));
        }
        out.lines(format!("root {root};"));
        out.lines(routes::entry_types());
        out.lines(SETTINGS);
        out.lines(format!("add_header Cache-Control {cache_control} always;"));
        if checksummed.is_some() {
            out.lines(CHECKSUMS);
        }
        out.lines("");
        out.lines("if ($request_method = OPTIONS) { rewrite ^ /.preflight last; }");
        urls_to_paths(site, out);
        out.plain_block("location = /.preflight", PREFLIGHT);
        out.lines("location / { return 404; }");
        out.plain_block("location @missing", MISSING);
        routes.write(out);
    });
    let server = out.finish();
    Ok(syntax::dollar_definition(&server).unwrap_or_default() + &server)
}

/// Returns the value of `Cache-Control`, and writes what defines it. An error is never reused.
fn cache_control(site: &Site, out: &mut Writer) -> String {
    let Some(seconds) = site.max_age else {
        return "no-cache".to_owned();
    };
    // Sites that share the name share its meaning too.
    let variable = format!("$slpkfs_age_{seconds}");
    out.plain_block(
        format!("map $status {variable}"),
        format!("~^(?:200|206|304)$ max-age={seconds};\ndefault no-cache;"),
    );
    variable
}

/// Returns a pattern for the path of a catalog's member or folder, which ends where a data set's
/// own tree begins.
fn catalog_path() -> String {
    let (own, routed) = (r"index\.(?:json|html)", ROUTED.join("|"));
    format!("/(?!{own}(?:/|$))[^/]+(?:/(?!(?:{routed}|{own})(?:/|$))[^/]+)*")
}

/// Takes off the prefix and the trailing slash, by rewrites that the client never sees.
fn urls_to_paths(site: &Site, out: &mut Writer) {
    out.lines("# URLs to paths in the mount, with or without a prefix and a trailing slash.");
    match &site.kind {
        Kind::Single { name } => {
            let name = syntax::literal_pattern(name);
            out.lines(format!(
                "rewrite \"^(?:{PREFIX})?/{name}(/.*[^/])/?$\" $1 last;"
            ));
            // An S3M key has its data set's name in it already.
            out.lines("rewrite \"^(/rest/realspace/.*[^/])/?$\" $1 last;");
            if let Some(viewer) = site.page() {
                out.lines(format!("if ($uri = /) {{ return 302 {viewer}; }}"));
            }
            out.lines("return 404;\n");
        }
        Kind::Catalog => {
            let path = catalog_path();
            out.lines(format!("rewrite ^/health$ /{HEALTH} last;"));
            out.lines(format!(
                "rewrite \"^{PREFIX}({path})?/?$\" $1/index.json last;"
            ));
            out.lines(format!("rewrite \"^({path})/$\" $1/index.html last;"));
            out.lines(format!("rewrite \"^(?:{PREFIX})?(/.*[^/])/?$\" $1 last;"));
            out.lines("rewrite ^ /index.html last;\n");
            out.plain_block(
                format!("location ~ \"^(?:{path})?/index\\.(?:json|html)$\""),
                "types { application/json json; text/html html; }\ngzip_static on;",
            );
            out.plain_block(format!("location = /{HEALTH}"), HEALTHY);
            out.plain_block("location @unhealthy", UNHEALTHY);
        }
    }
}

/// What a whole file says besides its `server` block.
pub struct Process<'a> {
    /// The workers' user, which only an nginx started by root can be given.
    pub user: Option<&'a User>,
    /// nginx's own files are this path with an extension each.
    pub files: &'a Path,
    /// Errors go to standard error instead of a file.
    pub logs_to_stderr: bool,
    /// Opening a file may wait on the network.
    pub is_remote: bool,
}

/// Writes a whole file for `nginx -c`, which touches nothing of the system's own nginx.
pub fn standalone(server: &str, process: &Process) -> Result<String> {
    let file = |extension| syntax::quoted(&process.files.with_added_extension(extension));
    let mut out = Writer::default();
    if let Some(User { name, group, .. }) = process.user {
        out.lines(format!("user \"{name}\" \"{group}\";"));
    }
    match process.is_remote {
        true => out.lines(format!("worker_processes {REMOTE_WORKERS};")),
        false => out.lines("worker_processes auto;"),
    };
    out.lines(format!("pid {};", file("pid")?));
    let log = if process.logs_to_stderr {
        "stderr".to_owned()
    } else {
        file("log")?
    };
    out.lines(format!("error_log {log};"));
    out.lines("pcre_jit on;\nevents { worker_connections 1000; }\n");
    let unused = file("tmp")?;
    out.block("http", |out| {
        out.lines("access_log off;\nserver_tokens off;");
        for module in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"] {
            out.lines(format!("{module}_temp_path {unused};"));
        }
        if process.is_remote {
            out.lines("# A worker takes a connection only with a request, and only for that one,");
            out.lines("# so that no request queues behind another's wait for the origin.");
            out.lines("keepalive_timeout 0;");
        }
        out.lines("");
        out.lines(server.trim_end());
    });
    Ok(out.finish())
}
