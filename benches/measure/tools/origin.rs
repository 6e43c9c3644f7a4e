//! A scene service that is far away.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Serves a tree on loopback until the process ends, and gives the service's URL.
pub fn serve_slowly(root: PathBuf, delay: Duration) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/SceneServer", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let root = root.clone();
            std::thread::spawn(move || converse(&stream, &root, delay));
        }
    });
    url
}

fn converse(mut stream: &TcpStream, root: &Path, delay: Duration) -> Option<()> {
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
        std::thread::sleep(delay);
        stream.write_all(&[head.as_bytes(), &body].concat()).ok()?;
    }
}
