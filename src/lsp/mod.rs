//! The language server.
//!
//! One thread owns the `workspace` and answers requests from it: `navigate`, `hover` and `complete`.
//! The `schedule` asks for verification from the thread of `runs`, and publishes its `diagnostics`.
//! `actions` offers inference. `client` sends messages, and `text` converts positions and URIs.

mod actions;
mod client;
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
use client::Client;
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{self, Notification as _};
use lsp_types::request::{self, Request as _};
use lsp_types::{
    CodeActionKind, CodeActionOptions, CompletionOptions, InitializeResult, OneOf,
    PositionEncodingKind, RenameOptions, ServerCapabilities, ServerInfo, TextDocumentSyncKind,
    TextDocumentSyncOptions,
};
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
///
/// Parameters are read one by one. The `Params` types of `lsp_types` would refuse a whole message
/// for a field that is never used here, or for a URI with an unescaped character.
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
    let requests = runs::start(verifier, events.clone()).map_err(io::Error::other)?;
    std::thread::Builder::new().name("client".into()).spawn(move || listen(input, &events))?;
    let mut server = Server {
        client: Client::new(output),
        phase: Phase::Starting,
        workspace: Workspace::default(),
        schedule: Schedule::new(requests),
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
            Ok(Event::Run(run, event)) => schedule.on_event(client, workspace, (run, event))?,
            Ok(Event::Answer(response)) => client.send(response)?,
            Ok(Event::Malformed(why)) => client.log_error(why)?,
            Ok(Event::Message(Message::Response(_))) => {}
            Ok(Event::Message(Message::Request(request))) => server.respond(request)?,
            Ok(Event::Message(Message::Notification(it)))
                if it.method != notification::Exit::METHOD =>
            {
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
        if method == request::CodeActionResolveRequest::METHOD && self.phase == Phase::Serving {
            let Err(RequestError(code, why)) =
                self.actions.resolve(&self.workspace, id.clone(), &params)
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
            (Phase::Starting, request::Initialize::METHOD) => {
                return Ok(json!(self.initialize(params)));
            }
            (Phase::Starting, _) => {
                return Err(RequestError(
                    ErrorCode::ServerNotInitialized,
                    "not initialized".into(),
                ));
            }
            (Phase::ShutDown, _) | (_, request::Initialize::METHOD) => {
                return Err(RequestError(
                    ErrorCode::InvalidRequest,
                    format!("too late for {method}"),
                ));
            }
            (_, request::Shutdown::METHOD) => {
                self.phase = Phase::ShutDown;
                return Ok(Value::Null);
            }
            _ => {}
        }
        let workspace = &self.workspace;
        let document = || workspace.document(&get::<String>(params, "/textDocument/uri")?);
        let cursor = || Ok(Cursor::new(workspace, document()?, get(params, "/position")?));
        let failed = |why| RequestError(ErrorCode::RequestFailed, why);
        Ok(match method {
            request::HoverRequest::METHOD => json!(hover::hover(&cursor()?, &self.settings)),
            request::Completion::METHOD => json!(complete::complete(&cursor()?)),
            request::GotoDefinition::METHOD => json!(cursor()?.definition()),
            request::DocumentHighlightRequest::METHOD => json!(cursor()?.highlights()),
            request::References::METHOD => {
                json!(cursor()?.references(params["context"]["includeDeclaration"] == true))
            }
            request::PrepareRenameRequest::METHOD => json!(cursor()?.renamable().map_err(failed)?),
            request::Rename::METHOD => {
                json!(cursor()?.rename(&get::<String>(params, "/newName")?).map_err(failed)?)
            }
            request::CodeActionRequest::METHOD => {
                json!(actions::offer(workspace, document()?, params)?)
            }
            request::DocumentSymbolRequest::METHOD => {
                json!(navigate::outline(workspace, document()?))
            }
            request::Formatting::METHOD => json!(navigate::formatting(document()?)),
            request::WorkspaceSymbolRequest::METHOD => {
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

    fn initialize(&mut self, params: &Value) -> InitializeResult {
        self.phase = Phase::Serving;
        self.client.takes_progress = params["capabilities"]["window"]["workDoneProgress"] == true;
        let folders = params["workspaceFolders"].as_array().into_iter().flatten();
        let uris = folders.map(|folder| &folder["uri"]).chain([&params["rootUri"]]);
        self.workspace.folders = uris.filter_map(Value::as_str).map(text::path_of).collect();
        self.workspace.folders.dedup();
        let version = Some(env!("CARGO_PKG_VERSION").to_owned());
        let server_info = Some(ServerInfo { name: "keelback".to_owned(), version });
        InitializeResult { server_info, capabilities: capabilities() }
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
            Err(RequestError(_, why)) => return self.client.log_error(format!("{method}: {why}")),
        };
        for uri in changed {
            self.workspace.invalidate();
            self.schedule.touch(&mut self.client, &self.workspace, &uri)?;
            if method == notification::DidCloseTextDocument::METHOD {
                self.client.publish(&uri, None, Vec::new())?;
            }
        }
        Ok(())
    }

    /// Carries out a notification, and gives the URIs of the files that it changes.
    fn apply(&mut self, method: &str, params: &Value) -> Result<Vec<String>, RequestError> {
        let uri = || get::<String>(params, "/textDocument/uri");
        let version = get(params, "/textDocument/version").unwrap_or(0);
        match method {
            notification::DidOpenTextDocument::METHOD => {
                let text: String = get(params, "/textDocument/text")?;
                self.workspace.open(&uri()?, version, &text);
            }
            notification::DidChangeTextDocument::METHOD => {
                self.workspace.change(&uri()?, version, get(params, "/contentChanges")?);
            }
            notification::DidCloseTextDocument::METHOD => {
                drop(self.workspace.documents.remove(&uri()?))
            }
            notification::DidSaveTextDocument::METHOD => {}
            notification::DidChangeWatchedFiles::METHOD => {
                let changes: Vec<Value> = get(params, "/changes")?;
                return changes.iter().map(|change| get(change, "/uri")).collect();
            }
            notification::WorkDoneProgressCancel::METHOD => {
                self.schedule.cancel(&get::<String>(params, "/token")?);
                return Ok(Vec::new());
            }
            notification::Cancel::METHOD => {
                self.actions.cancel(&get(params, "/id")?);
                return Ok(Vec::new());
            }
            _ => return Ok(Vec::new()),
        }
        Ok(vec![uri()?])
    }
}

fn capabilities() -> ServerCapabilities {
    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::INCREMENTAL),
        save: Some(true.into()),
        ..Default::default()
    };
    let completion =
        CompletionOptions { trigger_characters: Some(vec![".".to_owned()]), ..Default::default() };
    let rename = RenameOptions {
        prepare_provider: Some(true),
        work_done_progress_options: Default::default(),
    };
    let actions = CodeActionOptions {
        code_action_kinds: Some(vec![CodeActionKind::QUICKFIX]),
        resolve_provider: Some(true),
        ..Default::default()
    };
    ServerCapabilities {
        position_encoding: Some(PositionEncodingKind::UTF16),
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        completion_provider: Some(completion),
        definition_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        document_highlight_provider: Some(OneOf::Left(true)),
        rename_provider: Some(OneOf::Right(rename)),
        document_symbol_provider: Some(OneOf::Left(true)),
        workspace_symbol_provider: Some(OneOf::Left(true)),
        document_formatting_provider: Some(OneOf::Left(true)),
        code_action_provider: Some(actions.into()),
        ..Default::default()
    }
}
