//! `pack` from a service that is 20 ms away.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Client, Grown, output, slpkfs, timed};

const NODES: u32 = 111;
const DELAY: Duration = Duration::from_millis(20);

pub fn with_delay(bench: &Bench) {
    let package = Grown::new(bench, NODES);
    let service = serve(package.extracted());
    let resources = package.resources();
    let contents = |package: &Grown| -> BTreeMap<_, _> {
        let resources = package.resources().into_iter();
        resources.map(|it| (it.key, it.plain_crc)).collect()
    };
    let [ours, peer] = bench.medians(|| {
        let scratch = bench.scratch();
        let path = scratch.path().join("city.slpk");
        let ours = timed(|| drop(output(slpkfs().args(["pack", &service]).arg(&path))));
        assert!(
            contents(&Grown { path }) == contents(&package),
            "another layer came out"
        );
        let client = Client::new(&format!("{service}/layers/0"));
        [
            ours,
            timed(|| resources.iter().for_each(|it| client.check(it))),
        ]
    });
    let work = "`pack` of 1,000 keys from a service 20 ms away";
    row(
        work,
        Unit::Seconds,
        ours,
        ("one connection", peer),
        Target::AsFast(10.0),
    );
}

/// Serves a tree on loopback until the process ends, and gives the service's URL.
fn serve(root: PathBuf) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/SceneServer", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let root = root.clone();
            std::thread::spawn(move || converse(&stream, &root));
        }
    });
    url
}

fn converse(mut stream: &TcpStream, root: &Path) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
    loop {
        let request = lines.next()?;
        lines.find(String::is_empty)?;
        let mut path = root.join(request.split([' ', '?']).nth(1)?.trim_matches('/'));
        if path.is_dir() {
            path.push("index.json");
        }
        let (status, body) = match std::fs::read(path.with_added_extension("gz")) {
            Ok(stored) => ("200 OK\r\nContent-Encoding: gzip", stored),
            Err(_) => {
                std::fs::read(path).map_or(("404 Not Found", Vec::new()), |it| ("200 OK", it))
            }
        };
        let head = format!(
            "HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n",
            body.len()
        );
        std::thread::sleep(DELAY);
        stream.write_all(&[head.as_bytes(), &body].concat()).ok()?;
    }
}
