//! Whether nginx's workers can read a mount, and how to mend it if not.

use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

const SYSTEM_CONFIG: &str = "/etc/nginx/nginx.conf";
const READ: u32 = 4;
const SEARCH: u32 = 1;

/// An account that nginx's workers may run as.
pub struct User {
    pub name: String,
    pub group: String,
    uid: u32,
    gids: Vec<u32>,
}

/// Whom FUSE lets into a directory, before its mode bits are checked.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    Only(u32),
    Everyone,
    NoMount,
}

impl User {
    /// Finds the user that the system's nginx names, or else nginx's default.
    pub fn of_system_nginx() -> Option<Self> {
        let config = fs::read_to_string(SYSTEM_CONFIG).unwrap_or_default();
        Self::find(configured_user(&config).unwrap_or("nobody"))
    }

    /// Finds a user by name or number. It asks `id`, which knows every source of accounts.
    pub fn find(account: &str) -> Option<Self> {
        let id = |what| {
            let output = Command::new("id")
                .args([what, "--", account])
                .output()
                .ok()?;
            let text = String::from_utf8(output.stdout).ok()?;
            output.status.success().then(|| text.trim().to_owned())
        };
        Some(Self {
            name: id("-un")?,
            group: id("-gn")?,
            uid: id("-u")?.parse().ok()?,
            gids: id("-G")?.split(' ').flat_map(str::parse).collect(),
        })
    }

    /// Says why this user cannot read a directory's files, and what to do about it.
    pub fn obstacle(&self, directory: &Path, sharing: Sharing) -> Option<String> {
        let lacks = |path: &Path, wanted| fs::metadata(path).is_ok_and(|it| !self.may(&it, wanted));
        let closed = |path: &Path| {
            let path = path.display();
            format!("may not enter {path}. Move it under /srv, or run `chmod o+rx {path}`.")
        };
        let remedy = if matches!(sharing, Sharing::Only(owner) if owner != self.uid) {
            "is not who mounted it. Mount it with `-o ro,allow_other`; for anyone but root, that \
             needs the line `user_allow_other` in /etc/fuse.conf."
                .to_owned()
        } else if let Some(above) = directory.ancestors().skip(1).find(|it| lacks(it, SEARCH)) {
            closed(above)
        } else if !lacks(directory, READ | SEARCH) {
            return None;
        } else if sharing != Sharing::NoMount {
            "is kept out by its mode bits. Mount it with `-o ro,allow_other,umask=022`.".to_owned()
        } else {
            closed(directory)
        };
        let (directory, name) = (directory.display(), &self.name);
        Some(format!(
            "nginx cannot read {directory}: its user, {name}, {remedy}"
        ))
    }

    fn may(&self, file: &Metadata, wanted: u32) -> bool {
        let shift = if file.uid() == self.uid {
            6
        } else if self.gids.contains(&file.gid()) {
            3
        } else {
            0
        };
        self.uid == 0 || (file.mode() >> shift) & wanted == wanted
    }
}

fn configured_user(config: &str) -> Option<&str> {
    config.lines().find_map(|line| {
        let mut words = line
            .split([' ', '\t', ';', '"', '\''])
            .filter(|it| !it.is_empty());
        words
            .next()
            .filter(|first| *first == "user")
            .and(words.next())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_user_is_read_from_a_configuration() {
        assert_eq!(configured_user("user www-data;\n"), Some("www-data"));
        assert_eq!(configured_user("#user a;\n\tuser  \"b\" c;"), Some("b"));
        assert_eq!(configured_user("# user a;\nuserid on;"), None);
    }
}
