//! A loopback HTTP server that misbehaves on request.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

#[derive(Clone, Debug)]
pub struct Request {
    pub method: String,
    pub path: String,
    pub query: String,
    pub body: String,
    headers: HashMap<String, String>,
}

impl Request {
    /// By its name in lower case; empty if it was not sent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    /// The key in layer 0.
    pub fn key(&self) -> Option<&str> {
        Some(self.path.split_once("/layers/0")?.1.trim_matches('/'))
    }
}

#[derive(Clone)]
pub struct Reply {
    status: u16,
    headers: String,
    pub body: Vec<u8>,
    ending: Ending,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Whole,
    /// The connection closes halfway through the stated length.
    Cut,
    /// The same in a chunk.
    CutChunk,
    /// No length is stated, and the connection closes after the body.
    Unframed,
    /// Half of the body comes, and then nothing.
    Stalled,
}

impl Reply {
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self {
            status,
            headers: String::new(),
            body: body.into(),
            ending: Ending::Whole,
        }
    }

    /// An error as a scene server sends it.
    pub fn error_inside_200(code: u16, message: &str) -> Self {
        let error = serde_json::json!({"error": {"code": code, "message": message}});
        Self::new(200, error.to_string())
    }

    pub fn redirect(location: &str) -> Self {
        Self::new(302, "").with("Location", location)
    }

    /// The part of `whole` that a request's `Range` asks for.
    pub fn range(request: &Request, whole: &[u8]) -> Self {
        let range = request.header("range").trim_start_matches("bytes=");
        let (first, last) = range.split_once('-').unwrap();
        let (first, last): (usize, usize) = (first.parse().unwrap(), last.parse().unwrap());
        let stated = format!("bytes {first}-{last}/{}", whole.len());
        Self::new(206, &whole[first..=last]).with("Content-Range", &stated)
    }

    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.headers += &format!("{name}: {value}\r\n");
        self
    }

    pub fn ending(self, ending: Ending) -> Self {
        Self { ending, ..self }
    }

    pub fn gzipped(self) -> Self {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        encoder.write_all(&self.body).unwrap();
        let body = encoder.finish().unwrap();
        Self { body, ..self }
    }

    fn on_the_wire(&self) -> Vec<u8> {
        let length = self.body.len();
        let (framing, sent) = match self.ending {
            Ending::Whole => (format!("Content-Length: {length}\r\n\r\n"), length),
            Ending::Unframed => ("Connection: close\r\n\r\n".into(), length),
            Ending::Cut | Ending::Stalled => {
                (format!("Content-Length: {length}\r\n\r\n"), length / 2)
            }
            Ending::CutChunk => {
                let framing = format!("Transfer-Encoding: chunked\r\n\r\n{length:x}\r\n");
                (framing, length / 2)
            }
        };
        let head = format!(
            "HTTP/1.1 {} Status\r\n{}{framing}",
            self.status, self.headers
        );
        [head.as_bytes(), &self.body[..sent]].concat()
    }
}

type Handler = Arc<dyn Fn(&Request) -> Option<Reply> + Send + Sync>;

pub struct Server {
    pub address: SocketAddr,
    state: Arc<State>,
}

struct State {
    content: Handler,
    fault: Mutex<Handler>,
    requests: Mutex<Vec<Request>>,
    connections: AtomicUsize,
    stopped: AtomicBool,
}

impl Server {
    /// Answers with what `content` gives, or with a 404.
    pub fn start(content: impl Fn(&Request) -> Option<Reply> + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let state = Arc::new(State {
            content: Arc::new(content),
            fault: Mutex::new(Arc::new(|_| None)),
            requests: Mutex::default(),
            connections: AtomicUsize::new(0),
            stopped: AtomicBool::new(false),
        });
        let shared = state.clone();
        thread::spawn(move || {
            let running = |_: &TcpStream| !shared.stopped.load(Ordering::SeqCst);
            for stream in listener.incoming().flatten().take_while(running) {
                shared.connections.fetch_add(1, Ordering::SeqCst);
                let state = shared.clone();
                thread::spawn(move || state.serve(stream));
            }
        });
        Self { address, state }
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    pub fn service(&self) -> String {
        self.url("/City/SceneServer")
    }

    /// From now on, `fault` has the first word.
    pub fn misbehave(&self, fault: impl Fn(&Request) -> Option<Reply> + Send + Sync + 'static) {
        *self.state.fault.lock().unwrap() = Arc::new(fault);
    }

    pub fn behave(&self) {
        self.misbehave(|_| None);
    }

    /// The requests since the last call.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.state.requests.lock().unwrap())
    }

    /// How often a key has been asked for since [`Server::take_requests`].
    pub fn count(&self, key: &str) -> usize {
        let requests = self.state.requests.lock().unwrap();
        requests.iter().filter(|r| r.key() == Some(key)).count()
    }

    pub fn connections(&self) -> usize {
        self.state.connections.load(Ordering::SeqCst)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.state.stopped.store(true, Ordering::SeqCst);
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
    }
}

impl State {
    fn serve(&self, mut stream: TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let mut reader = BufReader::new(stream.try_clone()?);
        while let Some(request) = read_request(&mut reader) {
            self.requests.lock().unwrap().push(request.clone());
            if request.method == "CONNECT" {
                // As a proxy, it is the far end of the tunnel too.
                stream.write_all(b"HTTP/1.1 200 Connected\r\n\r\n")?;
                continue;
            }
            let fault = self.fault.lock().unwrap().clone();
            let reply = fault(&request).or_else(|| (self.content)(&request));
            let reply = reply.unwrap_or_else(|| Reply::new(404, "<html>Not found</html>"));
            stream.write_all(&reply.on_the_wire())?;
            if !matches!(reply.ending, Ending::Whole | Ending::Stalled) {
                break;
            }
        }
        Ok(())
    }
}

fn read_request(reader: &mut impl BufRead) -> Option<Request> {
    let mut lines = reader.lines().map_while(Result::ok);
    let first = lines.next()?;
    let mut words = first.split(' ');
    let (method, target) = (words.next()?, words.next()?);
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let headers = lines.map_while(|line| {
        let (name, value) = line.split_once(": ")?;
        Some((name.to_ascii_lowercase(), value.to_owned()))
    });
    let mut request = Request {
        body: String::new(),
        method: method.into(),
        path: path.into(),
        query: query.into(),
        headers: headers.collect(),
    };
    let mut body = vec![0; request.header("content-length").parse().unwrap_or(0)];
    reader.read_exact(&mut body).ok()?;
    request.body = String::from_utf8_lossy(&body).into_owned();
    Some(request)
}
