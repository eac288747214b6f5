//! The language server.
//!
//! One thread owns the `workspace` and answers requests from it: `navigate`, `hover` and `complete`.
//! The `schedule` orders verification from the thread of `runs`, and publishes its `diagnostics`.
//! `actions` offers inference. `text` converts positions and URIs.

mod actions;
mod complete;
mod diagnostics;
mod hover;
mod navigate;
mod runs;
mod schedule;
mod text;
mod workspace;

use std::io::{self, BufReader, Read, Write};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Instant;

use actions::Actions;
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use navigate::Cursor;
use schedule::Schedule;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use workspace::Workspace;

use crate::Verifier;
use crate::engine::stack;
use crate::verifier::Settings;

/// How a client left.
pub(crate) enum Ending {
    /// After a `shutdown` request.
    Orderly,
    Abrupt,
}

enum Event {
    Message(Message),
    /// The client sent something that is no message.
    Malformed(String),
    Closed,
    Run(u64, runs::RunEvent),
    /// The answer to a request that had a thread of its own.
    Answer(Response),
}

/// The way to the editor.
struct Client<'a> {
    output: &'a mut dyn Write,
    takes_progress: bool,
    requests: i32,
}

impl Client<'_> {
    fn send(&mut self, message: impl Into<Message>) -> io::Result<()> {
        message.into().write(&mut self.output)
    }

    fn notify(&mut self, method: &str, params: Value) -> io::Result<()> {
        self.send(Notification { method: method.into(), params })
    }

    /// Sends a request whose answer is of no interest.
    fn ask(&mut self, method: &str, params: Value) -> io::Result<()> {
        self.requests += 1;
        self.send(Request { id: self.requests.into(), method: method.into(), params })
    }

    fn status(&mut self, uri: &str, version: i64, status: &str) -> io::Result<()> {
        self.notify("keelback/status", json!({ "uri": uri, "version": version, "status": status }))
    }

    fn complain(&mut self, message: &str) -> io::Result<()> {
        self.notify("window/logMessage", json!({ "type": 1, "message": message }))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

struct Server<'a> {
    client: Client<'a>,
    phase: Phase,
    workspace: Workspace,
    schedule: Schedule,
    settings: Settings,
    actions: Actions,
}

/// Why a message was not carried out.
struct RequestError(ErrorCode, String);

/// The parameter at a JSON pointer.
fn get<T: DeserializeOwned>(params: &Value, pointer: &str) -> Result<T, RequestError> {
    T::deserialize(params.pointer(pointer).unwrap_or(&Value::Null))
        .map_err(|error| RequestError(ErrorCode::InvalidParams, format!("{pointer}: {error}")))
}

/// Serves one client until it leaves. Needs a large stack.
pub(crate) fn serve(
    verifier: Verifier,
    input: impl Read + Send + 'static,
    output: &mut dyn Write,
) -> io::Result<Ending> {
    let (events, inbox) = channel();
    let settings = verifier.settings.clone();
    let actions = Actions::new(settings.clone(), events.clone());
    let orders = runs::start(verifier, events.clone()).map_err(io::Error::other)?;
    std::thread::Builder::new().name("client".into()).spawn(move || listen(input, &events))?;
    let mut server = Server {
        client: Client { output, takes_progress: false, requests: 0 },
        phase: Phase::Starting,
        workspace: Workspace::default(),
        schedule: Schedule::new(orders),
        settings,
        actions,
    };
    loop {
        let Server { client, workspace, schedule, phase, .. } = &mut server;
        let event = match schedule.next().filter(|_| *phase == Phase::Serving) {
            Some(due) if due <= Instant::now() => Err(RecvTimeoutError::Timeout),
            Some(due) => inbox.recv_timeout(due.saturating_duration_since(Instant::now())),
            None => Ok(inbox.recv().unwrap_or(Event::Closed)),
        };
        match event {
            Err(RecvTimeoutError::Timeout) => schedule.advance(client, workspace)?,
            Ok(Event::Run(run, news)) => schedule.on_event(client, workspace, (run, news))?,
            Ok(Event::Answer(response)) => client.send(response)?,
            Ok(Event::Malformed(why)) => client.complain(&why)?,
            Ok(Event::Message(Message::Response(_))) => {}
            Ok(Event::Message(Message::Request(request))) => server.respond(request)?,
            Ok(Event::Message(Message::Notification(it))) if it.method != "exit" => {
                server.handle_notification(it)?
            }
            _ if *phase == Phase::ShutDown => return Ok(Ending::Orderly),
            _ => return Ok(Ending::Abrupt),
        }
    }
}

fn listen(input: impl Read, events: &Sender<Event>) {
    let mut input = BufReader::new(input);
    loop {
        let event = match Message::read(&mut input) {
            Ok(Some(message)) => Event::Message(message),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                Event::Malformed(error.to_string().chars().take(500).collect())
            }
            _ => return drop(events.send(Event::Closed)),
        };
        if events.send(event).is_err() {
            return;
        }
    }
}

impl Server<'_> {
    fn respond(&mut self, Request { id, method, params }: Request) -> io::Result<()> {
        if method == "codeAction/resolve" && self.phase == Phase::Serving {
            let Err(RequestError(code, why)) =
                self.actions.resolve(&self.workspace, id.clone(), params)
            else {
                return Ok(());
            };
            return self.client.send(Response::new_err(id, code as i32, why));
        }
        let answer = stack::guard(|| self.answer(&method, &params));
        self.client.send(
            match answer.map_err(|why| RequestError(ErrorCode::InternalError, why)).flatten() {
                Ok(result) => Response::new_ok(id, result),
                Err(RequestError(code, why)) => Response::new_err(id, code as i32, why),
            },
        )
    }

    fn answer(&mut self, method: &str, params: &Value) -> Result<Value, RequestError> {
        match (self.phase, method) {
            (Phase::Starting, "initialize") => return Ok(self.initialize(params)),
            (Phase::Starting, _) => {
                return Err(RequestError(
                    ErrorCode::ServerNotInitialized,
                    "not initialized".into(),
                ));
            }
            (Phase::ShutDown, _) | (_, "initialize") => {
                return Err(RequestError(
                    ErrorCode::InvalidRequest,
                    format!("too late for {method}"),
                ));
            }
            (_, "shutdown") => {
                self.phase = Phase::ShutDown;
                return Ok(Value::Null);
            }
            _ => {}
        }
        let workspace = &self.workspace;
        let document = || workspace.document(&get::<String>(params, "/textDocument/uri")?);
        let cursor = || Ok(Cursor::new(workspace, document()?, get(params, "/position")?));
        let failed = |why| RequestError(ErrorCode::RequestFailed, why);
        Ok(match method.strip_prefix("textDocument/").unwrap_or(method) {
            "hover" => json!(hover::hover(&cursor()?, &self.settings)),
            "completion" => json!(complete::complete(&cursor()?)),
            "definition" => json!(cursor()?.definition()),
            "documentHighlight" => json!(cursor()?.highlights()),
            "references" => {
                json!(cursor()?.references(params["context"]["includeDeclaration"] == true))
            }
            "prepareRename" => json!(cursor()?.renamable().map_err(failed)?),
            "rename" => cursor()?.rename(&get::<String>(params, "/newName")?).map_err(failed)?,
            "codeAction" => json!(actions::offer(workspace, document()?, params)?),
            "documentSymbol" => json!(navigate::outline(workspace, document()?)),
            "formatting" => json!(navigate::formatting(document()?)),
            "workspace/symbol" => {
                json!(navigate::search(workspace, &get::<String>(params, "/query")?))
            }
            _ => {
                return Err(RequestError(
                    ErrorCode::MethodNotFound,
                    format!("no such method: {method}"),
                ));
            }
        })
    }

    fn initialize(&mut self, params: &Value) -> Value {
        self.phase = Phase::Serving;
        self.client.takes_progress = params["capabilities"]["window"]["workDoneProgress"] == true;
        let folders = params["workspaceFolders"].as_array().into_iter().flatten();
        let uris = folders.map(|folder| &folder["uri"]).chain([&params["rootUri"]]);
        self.workspace.folders = uris.filter_map(Value::as_str).map(text::path_of).collect();
        self.workspace.folders.dedup();
        json!({
            "serverInfo": { "name": "keelback", "version": env!("CARGO_PKG_VERSION") },
            "capabilities": {
                "positionEncoding": "utf-16",
                "textDocumentSync": { "openClose": true, "change": 2, "save": true },
                "hoverProvider": true,
                "completionProvider": { "triggerCharacters": ["."] },
                "definitionProvider": true,
                "referencesProvider": true,
                "documentHighlightProvider": true,
                "renameProvider": { "prepareProvider": true },
                "documentSymbolProvider": true,
                "workspaceSymbolProvider": true,
                "documentFormattingProvider": true,
                "codeActionProvider": { "codeActionKinds": ["quickfix"], "resolveProvider": true },
            },
        })
    }

    fn handle_notification(
        &mut self,
        Notification { method, params }: Notification,
    ) -> io::Result<()> {
        if self.phase != Phase::Serving {
            return Ok(());
        }
        let changed = match self.apply(&method, &params) {
            Ok(changed) => changed,
            Err(RequestError(_, why)) => return self.client.complain(&format!("{method}: {why}")),
        };
        for uri in changed {
            self.workspace.forget();
            self.schedule.touch(&mut self.client, &self.workspace, &uri)?;
            if method == "textDocument/didClose" {
                let params = json!({ "uri": uri, "diagnostics": [] });
                self.client.notify("textDocument/publishDiagnostics", params)?;
            }
        }
        Ok(())
    }

    /// Carries out a notification, and gives the URIs of the files that it changes.
    fn apply(&mut self, method: &str, params: &Value) -> Result<Vec<String>, RequestError> {
        let uri = || get::<String>(params, "/textDocument/uri");
        let version = params["textDocument"]["version"].as_i64().unwrap_or(0);
        match method {
            "textDocument/didOpen" => {
                let text: String = get(params, "/textDocument/text")?;
                self.workspace.open(&uri()?, version, &text);
            }
            "textDocument/didChange" => {
                self.workspace.change(&uri()?, version, get(params, "/contentChanges")?);
            }
            "textDocument/didClose" => drop(self.workspace.documents.remove(&uri()?)),
            "textDocument/didSave" => {}
            "workspace/didChangeWatchedFiles" => {
                let changes: Vec<Value> = get(params, "/changes")?;
                return changes.iter().map(|change| get(change, "/uri")).collect();
            }
            "window/workDoneProgress/cancel" => {
                self.schedule.cancel(&get::<String>(params, "/token")?);
                return Ok(Vec::new());
            }
            "$/cancelRequest" => {
                self.actions.cancel(&get(params, "/id")?);
                return Ok(Vec::new());
            }
            _ => return Ok(Vec::new()),
        }
        Ok(vec![uri()?])
    }
}
