//! The built binaries, as processes that end with the test.

use std::{
    env,
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use consent_client::Client;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::eventually;

const ANY_PORT: &str = "127.0.0.1:0";

/// A binary of this workspace, with none of the developer's own settings.
pub fn binary(name: &str) -> Command {
    let path = env::current_exe().unwrap().ancestors().nth(2).unwrap().join(name);
    assert!(path.is_file(), "{} is not built; run scripts/test", path.display());
    let mut command = Command::new(path);
    command.stdin(Stdio::null());
    for variable in ["CONSENT_NODE", "CONSENT_HOME", "CONSENT_PASSPHRASE", "CONSENT_TRUST"] {
        command.env_remove(variable);
    }
    command
}

#[derive(Debug)]
pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, 0, "{self:?}");
        self
    }

    /// Expects a `--json` failure with this exit code and name, whose message has `cause` in it.
    #[track_caller]
    pub fn fails(&self, code: i32, name: &str, cause: &str) {
        let json = self.json();
        assert_eq!((self.code, &json["error"]), (code, &json!(name)), "{self:?}");
        assert!(json["message"].as_str().unwrap().contains(cause), "{cause:?} is not in {self:?}");
    }
}

/// Adds a shell-quoted line to the command and runs it to its end.
pub fn run(command: &mut Command, line: &str) -> Output {
    let output = command.args(shlex::split(line).unwrap()).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output {
        code: output.status.code().unwrap(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

/// A process in the background. Dropping it is `kill -9`.
pub struct Running {
    child: Child,
    logs: TempDir,
    is_gentle: bool,
}

impl Running {
    pub fn start(command: &mut Command, line: &str) -> Self {
        let logs = TempDir::new().unwrap();
        let [stdout, stderr] =
            ["stdout", "stderr"].map(|name| File::create(logs.path().join(name)).unwrap());
        let child = command
            .args(shlex::split(line).unwrap())
            .stdout(stdout)
            .stderr(stderr)
            .spawn()
            .unwrap();
        Self { child, logs, is_gentle: false }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn stderr(&self) -> String {
        fs::read_to_string(self.logs.path().join("stderr")).unwrap()
    }

    /// For a script, which must have the chance to stop what it started.
    pub fn stopped_gently(mut self) -> Self {
        self.is_gentle = true;
        self
    }

    /// The end of stdout, and of stderr.
    pub fn last_lines(&self, count: usize) -> String {
        let end = |name| {
            let text = fs::read_to_string(self.logs.path().join(name)).unwrap();
            let lines: Vec<_> = text.split_inclusive('\n').collect();
            lines[lines.len().saturating_sub(count)..].concat()
        };
        ["stdout", "stderr"].map(end).concat()
    }

    /// Waits for `count` whole lines of JSON, and returns all that there are.
    #[track_caller]
    pub fn json_lines(&mut self, count: usize) -> Vec<Value> {
        eventually("output", || {
            let ended = self.child.try_wait().unwrap().is_some();
            let text = fs::read_to_string(self.logs.path().join("stdout")).unwrap();
            let lines: Vec<_> =
                text.split_inclusive('\n').filter(|line| line.ends_with('\n')).collect();
            assert!(lines.len() >= count || !ended, "it ended early: {text}{}", self.stderr());
            (lines.len() >= count)
                .then(|| lines.iter().map(|line| serde_json::from_str(line).unwrap()).collect())
        })
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        eventually("the process to end", || self.child.try_wait().unwrap()).code()
    }

    pub fn terminate(&mut self) -> Option<i32> {
        let kill = Command::new("sh").arg("-c").arg(format!("kill {}", self.child.id())).status();
        assert!(kill.unwrap().success());
        self.exit_code()
    }

    pub fn kill(&mut self) {
        // It may have ended already.
        let _ = self.child.kill();
        self.child.wait().unwrap();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.is_gentle && self.child.try_wait().unwrap().is_none() {
            self.terminate();
        }
        self.kill();
    }
}

/// `consentd devnet` on RocksDB and a free port, in a directory of its own.
pub struct Devnet {
    pub process: Running,
    pub url: String,
    pub ready: Value,
    dir: TempDir,
}

impl Devnet {
    /// On the manual clock, from 2030-01-01.
    pub fn manual() -> Self {
        Self::start("--clock manual")
    }

    pub fn start(flags: &str) -> Self {
        let dir = TempDir::new().unwrap();
        let (process, url, ready) = launch(dir.path(), ANY_PORT, flags);
        Self { process, url, ready, dir }
    }

    /// Kills the node, if it runs, and starts it again on the same directory.
    pub fn restart(&mut self, flags: &str) {
        self.process.kill();
        (self.process, self.url, self.ready) = launch(self.dir.path(), ANY_PORT, flags);
    }

    /// As [`Self::restart`], on the same port, for a client that must find the node again.
    pub fn restart_in_place(&mut self, flags: &str) {
        self.process.kill();
        (self.process, self.url, self.ready) = launch(self.dir.path(), &self.url, flags);
    }

    /// A path beside the node's home, which is `node`. Commands run in that directory.
    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn client(&self) -> Client {
        Client::new(&self.url).unwrap()
    }

    pub fn cli(&self) -> Command {
        let mut command = binary("consent");
        command
            .current_dir(&self.dir)
            .env("CONSENT_NODE", &self.url)
            .env("CONSENT_HOME", self.path("cli"));
        command
    }

    /// Runs `consent --json …`.
    pub fn consent(&self, line: &str) -> Output {
        run(self.cli().arg("--json"), line)
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Value {
        self.consent(line).ok().json()
    }

    /// Runs `consentd … --json` on this node's home.
    pub fn consentd(&self, line: &str) -> Output {
        run(binary("consentd").current_dir(&self.dir), &format!("{line} --home node --json"))
    }

    pub fn address(&self, name: &str) -> &str {
        self.ready["accounts"][name].as_str().unwrap()
    }

    /// Sends a JSON-RPC request by POST, and returns the whole reply.
    pub async fn call(&self, method: &str, params: Value) -> Value {
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let (status, reply) = self.post(request.to_string()).await;
        assert_eq!(status, 200, "{reply}");
        reply
    }

    pub async fn post(&self, body: String) -> (u16, Value) {
        answer(http().post(&self.url).body(body)).await
    }

    pub async fn post_to(&self, path: &str, body: Vec<u8>) -> (u16, Value) {
        answer(http().post(format!("{}{path}", self.url)).body(body)).await
    }

    pub async fn get(&self, path: &str) -> (u16, Value) {
        answer(http().get(format!("{}{path}", self.url))).await
    }
}

fn http() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().tls_built_in_root_certs(false).build().unwrap()
}

async fn answer(request: reqwest::RequestBuilder) -> (u16, Value) {
    let response = request.send().await.unwrap();
    (response.status().as_u16(), response.json().await.unwrap_or_default())
}

fn launch(dir: &Path, listen: &str, flags: &str) -> (Running, String, Value) {
    let line = format!("devnet --home node --listen {listen} --json {flags}");
    let mut process = Running::start(binary("consentd").current_dir(dir), &line);
    let ready = process.json_lines(1).remove(0);
    let url = ready["rpc"]
        .as_str()
        .unwrap_or_else(|| panic!("the devnet did not start: {ready}"))
        .to_owned();
    (process, url, ready)
}
