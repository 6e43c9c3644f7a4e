//! The configuration: a `server` block, and a whole file around one.

use std::net::SocketAddr;
use std::path::Path;

use super::access::User;
use super::error::Result;
use super::routes::{self, Routes};
use super::site::{Kind, Site};
use super::syntax::{self, Writer};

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

# Any page may read. Caches must ask before each reuse, as a package can be replaced.
add_header Access-Control-Allow-Origin * always;
add_header Access-Control-Expose-Headers * always;
add_header Cache-Control no-cache always;
add_header X-Content-Type-Options nosniff always;

error_page 404 = @missing;
error_page 301 = @directory;";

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

/// Writes a block for nginx's `http` context. `host` is trusted to be a host name.
pub fn server(site: &Site, listen: SocketAddr, host: Option<&str>) -> Result<String> {
    let root = syntax::unexpanded(&site.root)?;
    let cesium = site.cesium.as_deref().map(syntax::unexpanded).transpose()?;
    let routes = Routes {
        base: match site.kind {
            Kind::Single { .. } => "^",
            Kind::Catalog => "^/[^/]+",
        },
        cesium: cesium.as_deref(),
        all_views: site.all_views,
    };
    let mut out = Writer::default();
    out.block("server", |out| {
        out.lines(format!("listen {listen};"));
        if let Some(host) = host {
            out.lines(format!("server_name {host};"));
        }
        out.lines(format!("root {root};"));
        out.lines(routes::entry_types());
        out.lines(SETTINGS);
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
            out.lines(format!("rewrite \"^{PREFIX}/?$\" /index.json last;"));
            out.lines(format!("rewrite \"^(?:{PREFIX})?(/.*[^/])/?$\" $1 last;"));
            out.lines("rewrite ^ /index.html last;\n");
            out.lines("location = /index.json { }");
            out.lines("location = /index.html { types { text/html html; } }");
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
}

/// Writes a whole file for `nginx -c`, which touches nothing of the system's own nginx.
pub fn standalone(server: &str, process: &Process) -> Result<String> {
    let file = |extension| syntax::quoted(&process.files.with_added_extension(extension));
    let mut out = Writer::default();
    if let Some(User { name, group, .. }) = process.user {
        out.lines(format!("user \"{name}\" \"{group}\";"));
    }
    out.lines("worker_processes auto;");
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
        out.lines("");
        out.lines(server.trim_end());
    });
    Ok(out.finish())
}
