//! The example nginx site, in front of the generated routes.

use crate::support::*;

const SITE: &str = include_str!("../../../packaging/examples/nginx-site.conf");

#[test]
fn the_example_site_serves_a_catalog_over_https() {
    let (packages, keys) = (Scratch::new(), Scratch::new());
    packages.sample("objects");
    let mount = Mount::new(packages.path(), "ro");
    let certify = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc \
        -subj /CN=scenes -addext subjectAltName=IP:127.0.0.1 -keyout privkey.pem -out fullchain.pem";
    shell(certify).current_dir(keys.path()).succeeds();

    let routes = Nginx::with_servers(|address| {
        slpkfs()
            .arg("nginx")
            .arg(mount.path())
            .args(["--listen", address])
            .succeeds()
    });
    let site = Nginx::with_servers(|address| {
        SITE.replace("listen 443", &format!("listen {address}"))
            .replace("127.0.0.1:8080", &routes.address)
            .replace(
                "/etc/letsencrypt/live/scenes.example.org",
                keys.path().to_str().unwrap(),
            )
    });
    shell(r#"curl --silent --show-error --fail --noproxy '*' --compressed --cacert "$1" "$2" | cmp - "$3""#)
        .arg(keys.join("fullchain.pem"))
        .arg(format!("https://{}/objects/SceneServer/layers/0?f=json", site.address))
        .arg(mount.join("objects/SceneServer/layers/0/index.json"))
        .succeeds();
}
