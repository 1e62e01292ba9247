//! A TCP relay to a devnet, whose connections a test can cut or silence.

use std::{
    io::{Read, Write},
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    thread,
};

use parking_lot::Mutex;

pub(crate) struct Proxy {
    pub address: SocketAddr,
    links: Arc<Mutex<Vec<Arc<Link>>>>,
    stopped: Arc<AtomicBool>,
}

struct Link {
    ends: [TcpStream; 2],
    is_websocket: AtomicBool,
    has_carried_a_block: AtomicBool,
    silent: AtomicBool,
}

impl Proxy {
    pub(crate) fn to(url: &str) -> Self {
        let target = url.trim_start_matches("http://").to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let proxy = Self { address, links: Arc::default(), stopped: Arc::default() };
        let (links, stopped) = (proxy.links.clone(), proxy.stopped.clone());
        thread::spawn(move || {
            for near in listener.incoming().flatten().take_while(|_| !stopped.load(SeqCst)) {
                let Ok(far) = TcpStream::connect(&target) else { continue };
                let link = Arc::new(Link {
                    ends: [near, far],
                    is_websocket: false.into(),
                    has_carried_a_block: false.into(),
                    silent: false.into(),
                });
                let mut links = links.lock();
                links.retain(|link| Arc::strong_count(link) > 1);
                links.push(link.clone());
                for from in [0, 1] {
                    let link = link.clone();
                    thread::spawn(move || link.relay(from));
                }
            }
        });
        proxy
    }

    pub(crate) fn cut(&self) {
        self.links.lock().drain(..).for_each(|link| link.close());
    }

    /// Working subscriptions stay open and carry nothing more. Returns how many there were.
    pub(crate) fn silence(&self) -> usize {
        let links = self.links.lock();
        let working = links.iter().filter(|link| link.has_carried_a_block.load(SeqCst));
        working.filter(|link| !link.silent.swap(true, SeqCst)).count()
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.stopped.store(true, SeqCst);
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
        self.cut();
    }
}

impl Link {
    fn relay(&self, from: usize) {
        let (mut source, mut sink) = (&self.ends[from], &self.ends[1 - from]);
        let _ = sink.set_nodelay(true);
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = source.read(&mut buffer) {
            let bytes = &buffer[..length];
            if !self.silent.load(SeqCst) && sink.write_all(bytes).is_err() {
                break;
            }
            if bytes.starts_with(b"GET /websocket") {
                self.is_websocket.store(true, SeqCst);
            } else if self.is_websocket.load(SeqCst) && bytes.windows(8).any(|w| w == b"app_hash") {
                self.has_carried_a_block.store(true, SeqCst);
            }
        }
        self.close();
    }

    fn close(&self) {
        for end in &self.ends {
            let _ = end.shutdown(Shutdown::Both);
        }
    }
}
