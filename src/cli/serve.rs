//! `slpkfs serve`: a private mount and an nginx on it, until Ctrl-C.

use std::ffi::OsString;
use std::fs::{self, Permissions};
use std::io::ErrorKind;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;

use super::failure::{Failure, Outcome, print};
use super::nginx::{Content, DEFAULT_ADDRESS};
use super::options::OptionArguments;
use super::{mount, unmount};
use crate::serve::{Nginx, Site, config};
use crate::store::mounts;
use crate::tree::Layout;

/// The arguments of `slpkfs serve`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A package, a folder or a bucket of packages, or any other source that can be mounted
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    source: OsString,
    /// The address to listen on [default: 127.0.0.1:8080, or a free port if that is in use]
    #[arg(long, value_name = "ADDR:PORT")]
    listen: Option<SocketAddr>,
    #[command(flatten)]
    content: Content,
    #[command(flatten)]
    options: OptionArguments,
}

pub fn run(arguments: Arguments) -> Outcome {
    if arguments.options.parse()?.tree.layout != Layout::Rest {
        return Err(Failure::usage("only layout=rest can be served"));
    }
    let program = Nginx::program()?;
    let address = free_address(arguments.listen)?;
    // Signals are caught from before there is anything to clean up.
    let mut signals =
        Signals::new([SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGCHLD]).map_err(Failure::new)?;
    let folder = tempfile::Builder::new()
        .prefix("slpkfs-serve-")
        .permissions(Permissions::from_mode(0o700))
        .tempdir()
        .map_err(|cause| Failure::at(std::env::temp_dir(), cause))?;
    let point = folder.path().join("mount");
    fs::create_dir(&point).map_err(|cause| Failure::at(&point, cause))?;
    let options = [arguments.options.lists, vec!["ro".into()]].concat();

    let served = mount::mount(&arguments.source, &point, &options).and_then(|()| {
        let site = arguments.content.site(&point, None)?;
        let server = config::server(&site, address, None, true)?;
        let mut nginx = Nginx::start(&program, &server, folder.path(), site.is_remote)?;
        announce(&site, address)?;
        wait_for_interrupt(&mut signals, &mut nginx, &point)
    });
    if let Err(failure) = release(&point) {
        // Removing the folder would walk through the mount.
        let _ = folder.keep();
        return Err(failure);
    }
    served
}

/// Tries the address, since nginx would spend seconds on one that is taken and say less.
fn free_address(wanted: Option<SocketAddr>) -> Outcome<SocketAddr> {
    let address = wanted.unwrap_or(DEFAULT_ADDRESS);
    let mut bound = TcpListener::bind(address);
    if wanted.is_none()
        && bound
            .as_ref()
            .is_err_and(|it| it.kind() == ErrorKind::AddrInUse)
    {
        bound = TcpListener::bind((address.ip(), 0));
    }
    bound.and_then(|it| it.local_addr()).map_err(|cause| {
        Failure::new(format_args!(
            "cannot listen on {address}: {cause}; give another address with --listen"
        ))
    })
}

fn announce(site: &Site, mut address: SocketAddr) -> Outcome {
    if address.ip().is_unspecified() {
        print(format_args!(
            "Open to your network on port {}.",
            address.port()
        ))?;
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => std::net::Ipv6Addr::LOCALHOST.into(),
        });
    }
    for (label, path) in site.addresses()? {
        print(format_args!("{label:8} http://{address}{path}"))?;
    }
    print("Press Ctrl-C to stop.")
}

fn wait_for_interrupt(signals: &mut Signals, nginx: &mut Nginx, point: &Path) -> Outcome {
    while signals.wait().all(|signal| signal == SIGCHLD) {
        let stopped = if !nginx.is_running() {
            "nginx has stopped"
        } else if mounts::at(point).is_none() || rustix::fs::statfs(point).is_err() {
            "the mount's daemon has stopped"
        } else {
            continue;
        };
        // Ctrl-C reaches nginx too, whose end may be noticed first.
        return match signals.pending().all(|signal| signal == SIGCHLD) {
            true => Err(Failure::new(stopped)),
            false => Ok(()),
        };
    }
    Ok(())
}

/// Unmounts, even if somebody is still in the mount.
fn release(point: &Path) -> Outcome {
    if mounts::at(point).is_none() {
        return Ok(());
    }
    unmount::unmount(point, Default::default()).or_else(|_| super::system::detach(point, true))
}
