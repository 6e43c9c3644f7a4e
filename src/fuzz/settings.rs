//! What users write: mount options, URLs, areas, token files and AWS profiles.

use super::Target;
use crate::cli::options::MountOptions;
use crate::export::Area;
use crate::store::network::access::{aws, web};
use crate::store::network::address::{Address, Host};
use crate::store::network::portal;

pub const SETTINGS: Target = Target {
    name: "settings",
    run: |input| {
        read_options(input);
        let text = &String::from_utf8_lossy(input);
        read_url(text);
        read_credentials(text);
        if let Ok(area) = text.parse::<Area>() {
            area.to_string().parse::<Area>().unwrap();
        }
    },
    seeds: || [option_lists(), others()].concat(),
};

/// A refusal says why, `-s` changes nothing that was right, and what mount(8) adds is harmless.
fn read_options(input: &[u8]) {
    let list = String::from_utf8_lossy(input).into_owned();
    let lists = [list];
    match MountOptions::parse(&lists, false) {
        Ok(options) => {
            assert_eq!(MountOptions::parse(&lists, true).as_ref(), Ok(&options));
            let passed_on = [format!("defaults,nofail,x-systemd.automount,{}", lists[0])];
            assert_eq!(MountOptions::parse(&passed_on, false), Ok(options));
        }
        Err(failure) => assert!(failure.is_usage && !failure.message.is_empty()),
    }
}

fn option_lists() -> Vec<Vec<u8>> {
    let lists = [
        "ro,layout=files,noviews,allow_other,uid=1000,gid=100,umask=027,log=/var/log/a",
        "rw,staging=\"/a,b\",output=out.slpk,backup,noexec,context=\"a:b,c\"",
        "cache_dir=/c,cache_size=1.5G,offline,token_file=t,referer=https://a.example/,timeout=2.5",
    ];
    lists.map(Vec::from).into()
}

/// A label holds no credential and names the same place, and an item stays on its portal.
fn read_url(text: &str) {
    let address = match Address::parse(text) {
        Ok(address) => address,
        Err(error) => return assert!(!error.to_string().contains(char::is_control)),
    };
    assert!(!address.label().contains(char::is_control));
    if let Host::Web(url) = &address.host {
        assert!(!Address::parse(&address.label()).unwrap().holds_secret());
        assert!(portal::item_url(&address).is_none_or(|item| item.origin() == url.origin()));
    }
}

/// Nothing that is read can start another line of a request's header.
fn read_credentials(text: &str) {
    if let Ok(token) = web::clean_token("token", text) {
        assert!(token.bytes().all(|byte| byte.is_ascii_graphic()));
    }
    for section in aws::parse_sections(text).values() {
        assert!(
            section
                .values()
                .all(|it| !it.is_empty() && !it.contains('\n'))
        );
    }
}

fn others() -> Vec<Vec<u8>> {
    let texts = [
        "https://me:secret@a.example:8443/a%20b/SceneServer/?f=pjson&token=abc#x",
        "https://a.example/portal/home/item.html?id=0a1b&token=abc",
        "http://a.example/sharing/rest/content/items/0a1b/",
        "s3://maps/2026/a+b.slpk",
        "179.5,-10,-179.5,1e1",
        r#"{"token": "abc", "access_token": "def", "expires": 1}"#,
        "[profile a]\nregion = 'b' # c\ns3 =\n  endpoint_url = d\ncredential_process = e f\n",
    ];
    texts.map(Vec::from).into()
}
