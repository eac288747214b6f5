//! The quick fix that infers what a failing member lacks.

use std::sync::mpsc::Sender;
use std::time::Duration;

use lsp_server::{ErrorCode, RequestId, Response};
use serde_json::{Value, json};
use silver::source::{FileId, Span};

use super::text::Lines;
use super::workspace::{Document, Workspace};
use super::{Event, RequestError, get};
use crate::engine::{Subject, inference, stack};
use crate::verifier::Settings;
use crate::{Cancel, Verifier};

/// The time limit, unless the server was given one.
const PATIENCE: Duration = Duration::from_secs(60);

/// The action for the member that the first failed proof among the request's diagnostics is in.
pub(super) fn offer(
    workspace: &Workspace,
    document: &Document,
    params: &Value,
) -> Result<Vec<Value>, RequestError> {
    let diagnostics: Vec<Value> = get(params, "/context/diagnostics")?;
    let is_failure = |it: &&Value| it["code"].as_str().is_some_and(|id| id.contains(':'));
    let Some(failure) = diagnostics.iter().find(is_failure) else { return Ok(Vec::new()) };
    let offset = Lines::new(&document.text).offset(get(failure, "/range/start")?) as u32;
    let (place, program) =
        (Span { file: FileId(0), start: offset, end: offset }, workspace.program(&document.path));
    let headers =
        program.0.checked.iter().flat_map(|it| it.members.iter().map(|&member| it.header(member)));
    let action = |name: &String| {
        json!({
            "title": format!("Infer the annotations that `{name}` lacks"),
            "kind": "quickfix",
            "diagnostics": [failure],
            "data": { "uri": params["textDocument"]["uri"], "member": name },
        })
    };
    Ok(headers.filter(|header| header.span.contains(place)).map(|it| action(&it.name)).collect())
}

/// Works out the edits of actions, one at a time.
pub(super) struct Actions {
    settings: Settings,
    events: Sender<Event>,
    latest: Option<(RequestId, Cancel)>,
}

impl Actions {
    pub fn new(settings: Settings, events: Sender<Event>) -> Actions {
        Actions { settings, events, latest: None }
    }

    pub fn cancel(&self, request: &RequestId) {
        self.latest.iter().filter(|it| it.0 == *request).for_each(|it| it.1.cancel());
    }

    /// Starts the thread that answers the request. The edits hold for today's version of the text.
    pub fn resolve(
        &mut self,
        workspace: &Workspace,
        id: RequestId,
        mut action: Value,
    ) -> Result<(), RequestError> {
        let (uri, member): (String, String) =
            (get(&action, "/data/uri")?, get(&action, "/data/member")?);
        let document = workspace.document(&uri)?;
        let (program, version, line_end) =
            (workspace.program(&document.path), document.version, document.line_end);
        let mut settings = Settings { cancel: Cancel::new(), ..self.settings.clone() };
        settings.select.names = Some(vec![member.clone()]);
        settings.timeout.get_or_insert(PATIENCE);
        self.latest
            .replace((id.clone(), settings.cancel.clone()))
            .iter()
            .for_each(|it| it.1.cancel());
        let (verifier, events) =
            (Verifier { settings, ..Verifier::default() }, self.events.clone());
        let work = move || {
            let inferred =
                inference::run(&verifier, Subject::Loaded(program), infer::Kinds::DEFAULT);
            let response = if inferred.insertions.is_empty() {
                let why = format!("nothing was found that helps `{member}`");
                Response::new_err(id, ErrorCode::RequestFailed as i32, why)
            } else {
                let lines = Lines::new(inferred.before());
                let edits = inferred.insertions.iter().map(|insertion| {
                    let (at, text) = (
                        lines.position(insertion.at as usize),
                        insertion.text.replace('\n', line_end),
                    );
                    json!({ "range": { "start": at, "end": at }, "newText": text })
                });
                let document = json!({ "uri": uri, "version": version });
                let change = json!({ "textDocument": document, "edits": Vec::from_iter(edits) });
                action["edit"] = json!({ "documentChanges": [change] });
                Response::new_ok(id, action)
            };
            let _ = events.send(Event::Answer(response));
        };
        stack::spawn("inference", work)
            .map(drop)
            .map_err(|why| RequestError(ErrorCode::InternalError, why))
    }
}
