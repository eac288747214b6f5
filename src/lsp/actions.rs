//! The quick fix that infers what a failing member lacks.

use std::sync::mpsc::Sender;
use std::time::Duration;

use lsp_server::{ErrorCode, RequestId, Response};
use lsp_types::{
    CodeAction, CodeActionKind, Diagnostic, DocumentChanges, NumberOrString, OneOf,
    OptionalVersionedTextDocumentIdentifier, Range, TextDocumentEdit, TextEdit, WorkspaceEdit,
};
use serde_json::{Value, json};
use silver::source::{FileId, Span};

use super::text::{Lines, parse_uri};
use super::workspace::{Document, Workspace};
use super::{Event, RequestError, get};
use crate::engine::{Subject, inference, stack};
use crate::verifier::Settings;
use crate::{Cancel, Verifier};

/// The time limit, unless the server was given one.
const TIME_LIMIT: Duration = Duration::from_secs(60);

/// The action for the member that the first failed proof among the request's diagnostics is in.
pub(super) fn offer(
    workspace: &Workspace,
    document: &Document,
    params: &Value,
) -> Result<Vec<CodeAction>, RequestError> {
    let uri: String = get(params, "/textDocument/uri")?;
    // Those of other tools are among them, and need not be well-formed for this one to answer.
    let diagnostics: Vec<Value> = get(params, "/context/diagnostics")?;
    let mut diagnostics = diagnostics.iter().filter_map(|it| get::<Diagnostic>(it, "").ok());
    let is_failure =
        |it: &Diagnostic| matches!(&it.code, Some(NumberOrString::String(id)) if id.contains(':'));
    let Some(failure) = diagnostics.find(is_failure) else { return Ok(Vec::new()) };
    let offset = Lines::new(&document.text).offset(failure.range.start) as u32;
    let (place, program) =
        (Span { file: FileId(0), start: offset, end: offset }, workspace.program(&document.path));
    let headers =
        program.0.checked.iter().flat_map(|it| it.members.iter().map(|&member| it.header(member)));
    let action = |name: &String| CodeAction {
        title: format!("Infer the annotations that `{name}` lacks"),
        kind: Some(CodeActionKind::QUICKFIX),
        diagnostics: Some(vec![failure.clone()]),
        data: Some(json!({ "uri": uri, "member": name })),
        ..CodeAction::default()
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
        params: &Value,
    ) -> Result<(), RequestError> {
        let (uri, member): (String, String) =
            (get(params, "/data/uri")?, get(params, "/data/member")?);
        let action: CodeAction = get(params, "")?;
        let document = workspace.document(&uri)?;
        let no_uri = || RequestError(ErrorCode::InvalidParams, format!("{uri} is no URI"));
        let uri = parse_uri(&uri).ok_or_else(no_uri)?;
        let (program, version, line_end) =
            (workspace.program(&document.path), document.version, document.line_end);
        let mut settings = Settings { cancel: Cancel::new(), ..self.settings.clone() };
        settings.select.names = Some(vec![member.clone()]);
        settings.timeout.get_or_insert(TIME_LIMIT);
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
                    let at = lines.position(insertion.at as usize);
                    let text = insertion.text.replace('\n', line_end);
                    OneOf::Left(TextEdit::new(Range::new(at, at), text))
                });
                let text_document = OptionalVersionedTextDocumentIdentifier::new(uri, version);
                let change = TextDocumentEdit { text_document, edits: edits.collect() };
                let document_changes = Some(DocumentChanges::Edits(vec![change]));
                let edit = Some(WorkspaceEdit { document_changes, ..WorkspaceEdit::default() });
                Response::new_ok(id, CodeAction { edit, ..action })
            };
            let _ = events.send(Event::Answer(response));
        };
        stack::spawn("inference", work)
            .map(drop)
            .map_err(|why| RequestError(ErrorCode::InternalError, why))
    }
}
