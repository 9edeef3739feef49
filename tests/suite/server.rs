//! A small HTTP server on loopback that serves a folder, and misbehaves when told to.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{fs, thread};

#[derive(Clone, Debug)]
pub struct Request {
    /// Counts requests since the rule was set.
    pub number: usize,
    pub method: String,
    pub path: String,
    pub query: String,
    /// Header lines, in lower case.
    pub headers: Vec<String>,
    /// Of the body that was sent.
    pub bytes: usize,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    /// Whether it is for a chunk or a shard of a Zarr 3.
    pub fn is_chunk(&self) -> bool {
        self.path.contains("/c/")
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reply {
    Serve,
    /// After 50 ms.
    Late,
    /// With a body that repeats the request, as error pages do.
    Status(u16),
    HangUp,
    HalfTheBody,
    IgnoreRange,
    WithoutLength,
    /// Nothing, until the rule changes or the client hangs up.
    Hold,
}

type Rule = Box<dyn Fn(&Request) -> Reply + Send>;

struct Shared {
    folder: PathBuf,
    rule: Mutex<(Rule, usize)>,
    log: Mutex<Vec<Request>>,
    held: AtomicUsize,
    stopped: AtomicBool,
}

pub struct Server {
    shared: Arc<Shared>,
    pub address: String,
}

impl Server {
    pub fn new(folder: &Path) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let shared = Arc::new(Shared {
            folder: folder.into(),
            rule: Mutex::new((Box::new(|_| Reply::Serve), 0)),
            log: Mutex::default(),
            held: 0.into(),
            stopped: false.into(),
        });
        let server = Self { shared: shared.clone(), address: listener.local_addr().unwrap().to_string() };
        thread::spawn(move || {
            for stream in listener.incoming().flatten().take_while(|_| !shared.stopped.load(SeqCst)) {
                let shared = shared.clone();
                thread::spawn(move || shared.converse(&stream));
            }
        });
        server
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}/{path}", self.address)
    }

    pub fn set_rule(&self, rule: impl Fn(&Request) -> Reply + Send + 'static) {
        *self.shared.rule.lock().unwrap() = (Box::new(rule), 0);
    }

    /// The requests that were answered since the last call.
    pub fn take_log(&self) -> Vec<Request> {
        std::mem::take(&mut self.shared.log.lock().unwrap())
    }

    /// The requests that are being held now.
    pub fn held(&self) -> usize {
        self.shared.held.load(SeqCst)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shared.stopped.store(true, SeqCst);
        TcpStream::connect(&self.address).ok();
    }
}

impl Shared {
    fn converse(&self, mut stream: &TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
        while let Some(first) = lines.next() {
            let mut words = first.split(' ');
            let (method, target) = (words.next().unwrap().into(), words.next().unwrap());
            let (path, query) = target.split_once('?').unwrap_or((target, ""));
            let headers =
                lines.by_ref().take_while(|line| !line.is_empty()).map(|line| line.to_lowercase()).collect();
            let number = {
                let (_, count) = &mut *self.rule.lock().unwrap();
                std::mem::replace(count, *count + 1)
            };
            let path = path.replace("%20", " ");
            let request = Request { number, method, path, query: query.into(), headers, bytes: 0 };
            let reply = self.decide(&request, stream)?;
            let (head, body) = self.answer(&request, reply);
            let body = match reply {
                _ if request.method == "HEAD" => &[],
                Reply::HalfTheBody => &body[..body.len() / 2],
                _ => &body[..],
            };
            self.log.lock().unwrap().push(Request { bytes: body.len(), ..request });
            if reply != Reply::HangUp {
                stream.write_all(&[head.as_bytes(), b"\r\n", body].concat())?;
            }
            if matches!(reply, Reply::HangUp | Reply::HalfTheBody | Reply::WithoutLength) {
                break;
            }
        }
        Ok(())
    }

    fn decide(&self, request: &Request, stream: &TcpStream) -> io::Result<Reply> {
        let rule = || (self.rule.lock().unwrap().0)(request);
        match rule() {
            Reply::Hold => {}
            Reply::Late => {
                thread::sleep(Duration::from_millis(50));
                return Ok(Reply::Serve);
            }
            reply => return Ok(reply),
        }
        stream.set_read_timeout(Some(Duration::from_millis(10)))?;
        self.held.fetch_add(1, SeqCst);
        let waits =
            || stream.peek(&mut [0]).is_err_and(|cause| cause.kind() != io::ErrorKind::ConnectionReset);
        while rule() == Reply::Hold && waits() {}
        self.held.fetch_sub(1, SeqCst);
        stream.set_read_timeout(None)?;
        Ok(if rule() == Reply::Hold { Reply::HangUp } else { Reply::Serve })
    }

    fn answer(&self, request: &Request, reply: Reply) -> (String, Vec<u8>) {
        let path = self.folder.join(&request.path[1..]);
        let (status, mut extra, body) = match (reply, fs::read(&path)) {
            (Reply::Status(status), _) => (status, String::new(), format!("{request:?}").into_bytes()),
            (_, Err(_)) => (404, String::new(), Vec::new()),
            (_, Ok(bytes)) => {
                let (size, tag) = (bytes.len(), format!("ETag: \"{:x}\"\r\n", crc32fast::hash(&bytes)));
                let range = request.header("range").filter(|_| reply != Reply::IgnoreRange);
                let range = range.map(|range| match range["bytes=".len()..].split_once('-').unwrap() {
                    ("", tail) => size.saturating_sub(tail.parse().unwrap())..size,
                    (first, last) => first.parse().unwrap()..size.min(last.parse::<usize>().unwrap() + 1),
                });
                match range {
                    None => (200, tag, bytes),
                    Some(range) if range.is_empty() => (416, tag, Vec::new()),
                    Some(range) => {
                        let stated =
                            format!("{tag}Content-Range: bytes {}-{}/{size}\r\n", range.start, range.end - 1);
                        (206, stated, bytes[range].into())
                    }
                }
            }
        };
        extra += &match reply {
            Reply::WithoutLength => "Connection: close\r\n".into(),
            _ => format!("Content-Length: {}\r\n", body.len()),
        };
        (format!("HTTP/1.1 {status} Reply\r\n{extra}"), body)
    }
}
