//! `lsp`, by its protocol.

mod actions;
mod diagnostics;
mod navigation;

use std::collections::VecDeque;
use std::io::{BufReader, Write};
use std::process::{Child, ChildStdout};

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};

use crate::support::Folder;

/// A client with a server of its own.
struct Editor {
    folder: Folder,
    server: Child,
    replies: BufReader<ChildStdout>,
    /// The notifications that came while an answer was awaited.
    unread: VecDeque<Notification>,
}

impl Editor {
    fn start(files: &[(&str, &str)], flags: &str) -> Editor {
        let folder = Folder::with(files);
        let mut command = folder.command(&format!("lsp {flags}"));
        let mut server = command.stdin(std::process::Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(server.stdout.take().unwrap());
        let mut editor = Editor { folder, server, replies, unread: VecDeque::new() };
        let capabilities = json!({ "window": { "workDoneProgress": true } });
        let params = json!({ "rootUri": editor.uri(""), "capabilities": capabilities });
        editor.ask("initialize", params).unwrap();
        editor
    }

    /// With the first of the files open.
    fn with(files: &[(&str, &str)]) -> Editor {
        let mut editor = Editor::start(files, "");
        editor.open(files[0].0, files[0].1);
        editor
    }

    fn uri(&self, name: &str) -> String {
        let path = self.folder.path("").canonicalize().unwrap().join(name);
        format!("file://{}", path.display()).replace(' ', "%20").replace('é', "%C3%A9")
    }

    fn send(&mut self, message: impl Into<Message>) {
        message.into().write(self.server.stdin.as_mut().unwrap()).unwrap();
    }

    fn tell(&mut self, method: &str, params: Value) {
        self.send(Notification { method: method.into(), params });
    }

    fn open(&mut self, name: &str, text: &str) {
        let document = json!({ "uri": self.uri(name), "version": 1, "text": text });
        self.tell("textDocument/didOpen", json!({ "textDocument": document }));
    }

    fn edit(&mut self, name: &str, version: u32, change: Value) {
        let document = json!({ "uri": self.uri(name), "version": version });
        let params = json!({ "textDocument": document, "contentChanges": [change] });
        self.tell("textDocument/didChange", params);
    }

    fn ask(&mut self, method: &str, params: Value) -> Result<Value, String> {
        self.send(Request { id: 1.into(), method: method.into(), params });
        loop {
            match Message::read(&mut self.replies).unwrap().expect("the server has left") {
                Message::Response(it) => return it.response_result.map_err(|error| error.message),
                Message::Notification(notification) => self.unread.push_back(notification),
                Message::Request(_) => {}
            }
        }
    }

    /// A request about a position. `extra` has its other parameters.
    fn at(
        &mut self,
        method: &str,
        place: (&str, u32, u32),
        mut extra: Value,
    ) -> Result<Value, String> {
        extra["textDocument"] = json!({ "uri": self.uri(place.0) });
        extra["position"] = json!({ "line": place.1, "character": place.2 });
        self.ask(&format!("textDocument/{method}"), extra)
    }

    fn next(&mut self) -> Notification {
        self.unread.pop_front().unwrap_or_else(|| {
            loop {
                let message = Message::read(&mut self.replies).unwrap();
                if let Message::Notification(it) = message.expect("the server has left") {
                    break it;
                }
            }
        })
    }

    /// Waits for the end of a document's next run, and gives its verdict and its diagnostics.
    fn verdict(&mut self, name: &str) -> (String, Value) {
        let mut diagnostics = Value::Null;
        loop {
            let params = self.next().params;
            match params["status"].as_str() {
                _ if params["uri"] != self.uri(name) => {}
                Some("verifying") => {}
                Some(verdict) => return (verdict.to_owned(), diagnostics),
                None => diagnostics = params["diagnostics"].clone(),
            }
        }
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        drop(self.server.stdin.take());
        let _ = self.server.wait();
    }
}

/// `line:character-line:character`.
fn range(range: &Value) -> String {
    let position = |end: &str| format!("{}:{}", range[end]["line"], range[end]["character"]);
    format!("{}-{}", position("start"), position("end"))
}

/// The file's name and the range.
fn place(location: &Value) -> String {
    let file = location["uri"].as_str().unwrap().rsplit('/').next().unwrap();
    format!("{file} {}", range(&location["range"]))
}

#[test]
fn bad_messages_are_refused_and_the_server_goes_on() {
    let mut editor = Editor::with(&[("a.vpr", "method m() {}")]);
    editor.server.stdin.as_mut().unwrap().write_all(b"Content-Length: 3\r\n\r\n{{{").unwrap();
    editor.tell("textDocument/didOpen", json!({ "textDocument": 7 }));
    assert!(editor.ask("textDocument/dance", json!({})).unwrap_err().contains("no such method"));
    assert!(editor.ask("textDocument/hover", json!([])).unwrap_err().contains("/textDocument/uri"));
    assert!(editor.at("hover", ("b.vpr", 0, 0), json!({})).unwrap_err().contains("not open"));
    assert_eq!(editor.at("hover", ("a.vpr", 90, 90), json!({})), Ok(Value::Null));
    assert_eq!(editor.ask("shutdown", Value::Null), Ok(Value::Null));
    editor.tell("exit", Value::Null);
    assert_eq!(editor.server.wait().unwrap().code(), Some(0));
}

#[test]
fn leaving_without_a_shutdown_is_status_1() {
    Folder::with(&[]).run("lsp --stdio").exits(1);
}
