//! The recipe in git-wt(7), on a real Node project.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use rustix::process::{Pid, Signal, kill_process};

use crate::manual::items_of;
use crate::support::*;

const PACKAGE: &str = r#"{
  "name": "shop",
  "scripts": {"start": "node server.js"},
  "dependencies": {"greeting": "file:greeting"}
}"#;

const SERVER: &str = r#"
const greeting = require("greeting");
const server = require("http").createServer((_, response) => response.end(greeting + __dirname));
server.listen(process.env.PORT, "127.0.0.1", () => console.log("listening"));
setInterval(() => require("fs").existsSync(__filename) || process.exit(), 200);
"#;

/// Below the ports that the system hands out, so that no other test takes one meanwhile.
fn free_port_base() -> u16 {
    let is_free = |port| TcpListener::bind(("127.0.0.1", port)).is_ok();
    let mut bases = std::iter::repeat_with(|| fastrand::u16(20_000..30_000));
    bases
        .find(|base| (1..=3).all(|slot| is_free(base + 10 * slot)))
        .unwrap()
}

#[test]
#[ignore = "needs node and npm"]
fn three_worktrees_each_answer_on_their_own_port() {
    let root = sandbox();
    root.write(
        "home/.npmrc",
        "offline=true\naudit=false\nfund=false\nupdate-notifier=false\n",
    );
    let base = free_port_base();
    root.git(&format!("config --global wt.portBase {base}"));
    let project = root.init("project", "");
    project.commit(".gitignore", "node_modules/\n");
    project.commit("package.json", PACKAGE);
    project.commit("server.js", SERVER);
    project.commit(
        "greeting/package.json",
        r#"{"name": "greeting", "version": "1.0.0"}"#,
    );
    project.commit("greeting/index.js", r#"module.exports = "Hello from ";"#);

    let [configure, commit, clone, approve, add, serve] = &items_of("git-wt.7", "A DEV SERVER")[..]
    else {
        panic!(
            "the recipe has changed: {:?}",
            items_of("git-wt.7", "A DEV SERVER")
        );
    };
    project.sh(&format!("{configure} && {commit}")).ok();
    root.with_env("URL", project.str())
        .sh(&format!("{clone} && {approve} && {add}"))
        .ok();

    let mut command = root.at("shop").command("sh");
    command.args([
        "-c",
        &format!("exec {}", serve.replacen("git wt", "git-wt", 1)),
    ]);
    let mut terminal = Terminal::start(command, 80);
    let mut shown = String::new();
    while shown.matches("listening").count() < 3 {
        shown += &terminal.expect("listening");
    }
    for (port, name) in [
        (base + 10, "cart"),
        (base + 20, "login"),
        (base + 30, "search"),
    ] {
        let mut server = TcpStream::connect(("127.0.0.1", port)).unwrap();
        server.write_all(b"GET / HTTP/1.0\r\n\r\n").unwrap();
        let mut answer = String::new();
        server.read_to_string(&mut answer).unwrap();
        assert!(answer.ends_with(&format!("Hello from {}/shop-{name}", root.str())));
    }

    kill_process(Pid::from_child(&terminal.child), Signal::INT).unwrap();
    terminal.finish();
    for slot in 1..=3 {
        TcpListener::bind(("127.0.0.1", base + 10 * slot)).unwrap();
    }
}
