//! Packages and services in a bucket of a real S3 server.

use super::layers::{plain_keys, stored_keys};
use super::services::lay_out;
use super::*;

const PACKAGE: &str = "2026/old town+(é).slpk";
const CREDENTIALS: &str =
    "[maps]\naws_access_key_id = AKIATESTONLY\naws_secret_access_key = test/only+secret\n";

struct Store {
    endpoint: String,
    presigned: String,
    _process: Background,
}

impl Store {
    fn start(folder: &Scratch) -> Self {
        let mut command = python("remote/s3.py");
        command.env_clear().env("HOME", folder.path());
        command.env("AWS_EC2_METADATA_DISABLED", "true");
        let mut process = command.arg(folder.path()).arg(PACKAGE).start();
        wait_until("the bucket is filled", || {
            assert!(process.is_running(), "{}", process.stderr());
            process.stdout().ends_with('\n')
        });
        let printed = process.stdout();
        let (endpoint, presigned) = printed.trim().split_once(' ').unwrap();
        Self {
            endpoint: endpoint.into(),
            presigned: presigned.into(),
            _process: process,
        }
    }

    fn client(&self, user: &User, variables: &[(&str, &str)]) -> Command {
        let mut command = user.slpkfs();
        command.env("AWS_ENDPOINT_URL", &self.endpoint);
        command.envs(variables.iter().copied());
        command
    }

    fn with_secret(&self, user: &User, secret: &str) -> Command {
        let mut command = self.client(user, &[("AWS_REGION", "eu-north-1")]);
        command.env("AWS_ACCESS_KEY_ID", "AKIATESTONLY");
        command.env("AWS_SECRET_ACCESS_KEY", secret);
        command
    }
}

/// One test, since the server takes seconds to start.
#[test]
fn a_bucket_serves_packages_and_services() {
    let (scratch, folder) = (Scratch::new(), Scratch::new());
    let (package, service) = (scratch.sample("objects"), scratch.sample("objects-1.6"));
    folder.write(PACKAGE, fs::read(&package).unwrap());
    lay_out(&folder, "City/SceneServer", &stored_keys(&service));
    let store = Store::start(&folder);
    let (url, expected) = (format!("s3://maps/{PACKAGE}"), plain_keys(&package));

    // One host has variables; the other has a credentials file, and does not know the region.
    let (first, second) = (User::new(), User::new());
    second.home.write(".aws/credentials", CREDENTIALS);
    let mounts = [
        store.with_secret(&first, "test/only+secret"),
        store.client(&second, &[("AWS_PROFILE", "maps")]),
    ]
    .map(|command| Mount::with(command, &url, ""));
    serve_the_same_through_nginx(&mounts, &expected);

    let presigned = first.mount(&store.presigned, "");
    assert_same(
        &keys_in(&presigned.layer("")),
        &expected,
        "the presigned URL",
    );
    let signature = store.presigned.rsplit('=').next().unwrap();
    assert!(
        !fs::read_to_string("/proc/mounts")
            .unwrap()
            .contains(signature)
    );

    let client = || store.with_secret(&first, "test/only+secret");
    let keyed = Mount::with(client(), "s3://maps/City/SceneServer", "");
    assert_same(
        &keys_in(&keyed.layer("")),
        &plain_keys(&service),
        "the keys",
    );

    let catalog = Mount::with(client(), "s3://maps", "recursive");
    let layer = catalog.join("2026/old town+(é)/SceneServer/layers/0");
    assert_same(&keys_in(&layer), &expected, "the catalog");
    assert_eq!(read_json(catalog.join("index.json"))["folders"][0], "2026");

    for (command, url, cause) in [
        (
            store.with_secret(&first, "wrong"),
            &*url,
            "SignatureDoesNotMatch: …",
        ),
        (store.client(&first, &[]), &url, "no AWS credentials"),
        (client(), "s3://maps/other.slpk", "no such package"),
        (client(), "s3://other/city.slpk", "NoSuchBucket"),
        (client(), "s3://other", "NoSuchBucket"),
        (client(), "s3://maps/2025", "not found"),
    ] {
        assert_has(&refusal(command, url, ""), cause);
    }
}

fn serve_the_same_through_nginx(mounts: &[Mount; 2], expected: &Keys) {
    let servers = mounts.each_ref().map(|mount| {
        Nginx::start(|address| {
            let arguments = ["--standalone", "--name", "city", "--listen", address];
            slpkfs()
                .arg("nginx")
                .arg(mount.path())
                .args(arguments)
                .succeeds()
        })
    });
    for nginx in &servers {
        let (fetched, mut curl) = (Scratch::new(), Command::new("curl"));
        curl.args([
            "--silent",
            "--show-error",
            "--fail",
            "--compressed",
            "--noproxy",
            "*",
        ]);
        for (number, key) in expected.keys().enumerate() {
            curl.arg(nginx.url(&format!("/city/SceneServer/layers/0/{key}")));
            curl.arg("--output").arg(fetched.join(number.to_string()));
        }
        curl.succeeds();
        for (number, (key, bytes)) in expected.iter().enumerate() {
            assert!(
                fs::read(fetched.join(number.to_string())).unwrap() == *bytes,
                "{key}"
            );
        }
    }
}
