//! `slpkfs nginx`: prints a configuration for a mount, and warns of what would spoil it.

use std::env;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::path::{Path, PathBuf};

use rustix::process::geteuid;

use super::failure::{Failure, Outcome, print};
use crate::serve::access::{Sharing, User};
use crate::serve::{self, Site, config};
use crate::store::mounts::{self, Mounted};

pub const DEFAULT_ADDRESS: SocketAddr =
    SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 8080));

/// The arguments of `slpkfs nginx`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The directory that a source or a catalog is mounted on
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: PathBuf,
    /// The address to listen on; 0.0.0.0:80 is open to all
    #[arg(long, value_name = "ADDR:PORT", default_value_t = DEFAULT_ADDRESS)]
    listen: SocketAddr,
    /// The site's DNS name, where nginx has several sites on a port
    #[arg(long, value_name = "HOST", value_parser = host_name)]
    server_name: Option<String>,
    /// Serve it at /NAME/SceneServer instead of under its own name
    #[arg(long)]
    name: Option<String>,
    /// Print a whole file for `nginx -c` instead of a server block
    #[arg(long)]
    standalone: bool,
    #[command(flatten)]
    content: Content,
}

/// What is served besides the service, and for how long it is good.
#[derive(Debug, clap::Args)]
pub struct Content {
    /// Serve the viewer's CesiumJS from this folder instead of a CDN
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    cesium: Option<PathBuf>,
    /// Serve every view, not just the viewer, the summary and the 3D Tiles
    #[arg(long)]
    all_views: bool,
    /// Let browsers and CDNs reuse a reply for this long without asking
    #[arg(long, value_name = "SECONDS")]
    max_age: Option<u32>,
}

impl Content {
    pub fn site(&self, directory: &Path, name: Option<String>) -> Outcome<Site> {
        let mut site = Site::at(directory, name)?;
        site.all_views = self.all_views;
        site.max_age = self.max_age;
        if let Some(folder) = &self.cesium {
            site.use_cesium(folder)?;
        }
        Ok(site)
    }
}

impl From<serve::Error> for Failure {
    fn from(error: serve::Error) -> Self {
        Self::new(error)
    }
}

fn host_name(text: &str) -> Result<String, &'static str> {
    let fits = |c: char| c.is_ascii_alphanumeric() || "-._*".contains(c);
    match !text.is_empty() && text.chars().all(fits) {
        true => Ok(text.to_owned()),
        false => Err("not a host name, such as maps.example.org"),
    }
}

pub fn run(arguments: Arguments) -> Outcome {
    let site = arguments
        .content
        .site(&arguments.directory, arguments.name)?;
    let host = arguments.server_name.as_deref();
    let mut text = config::server(&site, arguments.listen, host, arguments.standalone)?;
    if site.is_remote && !arguments.standalone {
        log::warn!(
            "the source is remote, and each request for what is not cached holds up one of \
             nginx's workers. For more than a few clients, run a --standalone configuration \
             behind your site's proxy_pass."
        );
    }
    let mounted = mounts::at(&site.root);
    // Only an nginx that root starts changes its user.
    let changes_user = !arguments.standalone || geteuid().is_root();
    let usual = changes_user.then(User::of_system_nginx).flatten();
    let obstacle = usual
        .as_ref()
        .and_then(|user| obstacle(user, &site, mounted.as_ref()));
    if let Some(obstacle) = &obstacle {
        log::warn!("{obstacle}");
    }
    if arguments.standalone {
        let user = match obstacle {
            None => usual,
            Some(_) => User::find(&mounted.map_or(0, |it| it.owner).to_string())
                .inspect(|it| log::warn!("until then, its workers run as {}", it.name)),
        };
        let process = config::Process {
            user: user.as_ref(),
            files: &runtime_folder().join(format!("slpkfs-nginx-{}", arguments.listen.port())),
            logs_to_stderr: false,
            is_remote: site.is_remote,
        };
        text = config::standalone(&text, &process)?;
    }
    print(text.trim_end())
}

fn obstacle(user: &User, site: &Site, mounted: Option<&Mounted>) -> Option<String> {
    let sharing = match mounted {
        None => Sharing::NoMount,
        Some(mounted) if mounted.allow_other => Sharing::Everyone,
        Some(mounted) => Sharing::Only(mounted.owner),
    };
    user.obstacle(&site.root, sharing)
        .or_else(|| user.obstacle(site.cesium.as_ref()?, Sharing::NoMount))
}

fn runtime_folder() -> PathBuf {
    let own = env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    own.filter(|folder| folder.is_absolute() && folder.is_dir())
        .unwrap_or_else(|| if geteuid().is_root() { "/run" } else { "/tmp" }.into())
}
