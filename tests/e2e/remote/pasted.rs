//! What people paste or set, and expect to work.

use serde_json::json;

use super::credentials::{TOKEN, assert_reads, in_header, in_query};
use super::layers::{Grid, plain_keys};
use super::ranges::grid_package;
use super::server::{Reply, Server};
use super::*;

fn with_token(user: &User) -> Command {
    let mut command = user.slpkfs();
    command.env("SLPKFS_TOKEN", TOKEN);
    command
}

#[test]
fn a_portal_item_leads_to_its_service_or_package() {
    let (server, user) = (Grid(2).serve(), User::new());
    let (service, package) = (server.service(), grid_package(2));
    let portal = Server::start(move |request| {
        let item = match request
            .path
            .strip_prefix("/portal/sharing/rest/content/items/")?
        {
            "a1" => json!({"type": "Scene Service", "url": service}),
            "b2" => {
                json!({"type": "Scene Service", "url": service.replace("127.0.0.1", "localhost")})
            }
            "c3" => json!({"type": "Scene Package", "url": null}),
            "c3/data" => return Some(Reply::range(request, &package)),
            _ => json!({"type": "Web Map"}),
        };
        Some(Reply::new(200, item.to_string()))
    });
    let page = |id: &str| portal.url(&format!("/portal/home/item.html?id={id}#overview"));
    for (id, token) in [("a1", Some(TOKEN)), ("b2", None)] {
        assert_reads(&Mount::with(with_token(&user), page(id), ""), 0);
        let requests = server.take_requests();
        assert!(!requests.is_empty() && requests.iter().all(|it| in_header(it) == token));
    }
    assert_reads(&user.mount(&page("a1"), "offline"), 0);
    assert_reads(&user.mount(&page("c3"), ""), 1);
    assert_has(&user.refusal(&page("d4"), ""), "its type is Web Map");
    let (item, packed) = (
        portal.url("/portal/sharing/rest/content/items/a1?f=pjson"),
        user.home.join("a.slpk"),
    );
    user.pack(&item, &packed).succeeds();
    assert_same(&plain_keys(&packed), &Grid(2).keys(), "the package");
}

#[test]
fn a_stale_token_does_not_keep_anyone_from_a_public_layer() {
    let (server, user) = (Grid(2).serve(), User::new());
    server.misbehave(|request| {
        in_header(request).or(in_query(request))?;
        Some(Reply::error_inside_200(498, "Invalid token"))
    });
    assert_reads(&Mount::with(with_token(&user), server.service(), ""), 0);
    let requests = server.take_requests();
    assert_eq!(requests.iter().filter_map(in_header).count(), 1);
    assert_reads(
        &user.mount(&format!("{}?token={TOKEN}", server.service()), ""),
        1,
    );
}

#[test]
fn a_server_that_says_403_until_the_token_is_in_the_query_gets_it_there() {
    let (server, user) = (Grid(1).serve(), User::new());
    server.misbehave(|request| (in_query(request) != Some(TOKEN)).then(|| Reply::new(403, "")));
    assert_reads(&Mount::with(with_token(&user), server.service(), ""), 0);
    assert_eq!(server.count(&Grid::key(0)), 1);
}

#[test]
fn a_self_signed_certificate_is_trusted_if_it_is_named() {
    let (folder, user) = (Scratch::new(), User::new());
    // As in every tutorial, this marks the certificate as an authority's.
    let certify = r#"cd "$1"; for name in ours other; do
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
            -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout $name.key -out $name.pem
    done
    openssl x509 -in ours.pem -text | grep CA:TRUE
    openssl x509 -in ours.pem -signkey ours.key -days 0 -out expired.pem"#;
    shell(certify).arg(user.home.path()).succeeds();
    folder.write("maps/grid.slpk", grid_package(1));
    let [nginx, expired] = ["ours", "expired"].map(|name| {
        Nginx::with_servers(|address| {
            let (home, root) = (user.home.path().display(), folder.path().display());
            format!(
                "server {{ listen {address} ssl; root {root};
                 ssl_certificate {home}/{name}.pem; ssl_certificate_key {home}/ours.key; }}"
            )
        })
    });
    let endpoint = format!("https://{}", nginx.address);
    let setting = |variable: &str, file: &str| {
        let mut command = user.slpkfs();
        command.env("AWS_ENDPOINT_URL", &endpoint);
        command.env(variable, user.home.join(file));
        command
    };
    let (url, object) = (format!("{endpoint}/maps/grid.slpk"), "s3://maps/grid.slpk");
    assert_reads(
        &Mount::with(setting("SSL_CERT_FILE", "ours.pem"), &url, ""),
        0,
    );
    assert_reads(
        &Mount::with(setting("AWS_CA_BUNDLE", "ours.pem"), object, ""),
        0,
    );
    for (variable, file, url, cause) in [
        ("SSL_CERT_FILE", "other.pem", &*url, "UnknownIssuer"),
        (
            "SSL_CERT_FILE",
            "ours.pem",
            &url.replace("127.0.0.1", "localhost"),
            "not valid for name",
        ),
        ("AWS_CA_BUNDLE", "ours.pem", &url, "SSL_CERT_FILE"),
        ("AWS_CA_BUNDLE", "other.pem", object, "UnknownIssuer"),
        ("AWS_CA_BUNDLE", "other.pem", object, "or in AWS_CA_BUNDLE"),
        ("AWS_CA_BUNDLE", "ours.key", object, "holds no certificate"),
        ("AWS_CA_BUNDLE", "absent.pem", object, "absent.pem"),
    ] {
        assert_has(&refusal(setting(variable, file), url, ""), cause);
    }
    // It was good for the second in which it was made.
    std::thread::sleep(std::time::Duration::from_secs(2));
    let url = url.replace(&nginx.address, &expired.address);
    let message = refusal(setting("SSL_CERT_FILE", "expired.pem"), &url, "");
    assert_has(&message, "expired");
    assert!(!message.contains("to trust"), "{message}");
}

#[test]
fn a_redirect_is_followed_again_only_when_its_target_expires() {
    let (package, user) = (grid_package(300), User::new());
    let store = Server::start(move |request| Some(Reply::range(request, &package)));
    let [first, second] = ["1", "2"].map(|it| store.url(&format!("/object?signature={it}")));
    let front = Server::start(move |_| Some(Reply::redirect(&first)));
    let mount = user.mount(&front.url("/grid.slpk"), "");
    assert_reads(&mount, 50);
    assert_eq!(front.take_requests().len(), 1);

    front.misbehave(move |_| Some(Reply::redirect(&second)));
    store.misbehave(|request| (request.query == "signature=1").then(|| Reply::new(403, "")));
    assert_reads(&mount, 120);
    assert_reads(&mount, 190);
    assert_eq!(front.take_requests().len(), 1);
}
