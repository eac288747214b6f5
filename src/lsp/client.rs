//! The messages that the server sends to the editor.

use std::io::{self, Write};

use lsp_server::{Message, Notification, Request};
use lsp_types::notification::{self, LogMessage, Progress, PublishDiagnostics};
use lsp_types::request::{Request as _, WorkDoneProgressCreate};
use lsp_types::{
    Diagnostic, LogMessageParams, MessageType, ProgressParams, ProgressParamsValue, ProgressToken,
    PublishDiagnosticsParams, WorkDoneProgress, WorkDoneProgressCreateParams,
};
use serde::{Deserialize, Serialize};

use super::text::parse_uri;

/// Keelback's own notification: a document is being verified, or has its verdict.
#[derive(Serialize, Deserialize)]
struct Status {
    uri: String,
    version: i32,
    status: String,
}

impl notification::Notification for Status {
    type Params = Status;
    const METHOD: &'static str = "keelback/status";
}

pub(super) struct Client<'a> {
    output: &'a mut dyn Write,
    /// Whether the editor has said that it shows progress.
    pub takes_progress: bool,
    /// How many requests have been sent.
    requests: i32,
}

impl<'a> Client<'a> {
    pub fn new(output: &'a mut dyn Write) -> Self {
        Client { output, takes_progress: false, requests: 0 }
    }

    pub fn send(&mut self, message: impl Into<Message>) -> io::Result<()> {
        message.into().write(&mut self.output)
    }

    fn notify<N: notification::Notification>(&mut self, params: N::Params) -> io::Result<()> {
        self.send(Notification::new(N::METHOD.to_owned(), params))
    }

    pub fn publish(
        &mut self,
        uri: &str,
        version: Option<i32>,
        diagnostics: Vec<Diagnostic>,
    ) -> io::Result<()> {
        let Some(uri) = parse_uri(uri) else { return Ok(()) };
        self.notify::<PublishDiagnostics>(PublishDiagnosticsParams { uri, diagnostics, version })
    }

    /// Reports a step of some work. The first step also announces its token.
    pub fn progress(&mut self, token: String, step: WorkDoneProgress) -> io::Result<()> {
        let token = ProgressToken::String(token);
        if let WorkDoneProgress::Begin(_) = step {
            self.requests += 1;
            let method = WorkDoneProgressCreate::METHOD.to_owned();
            let params = WorkDoneProgressCreateParams { token: token.clone() };
            self.send(Request::new(self.requests.into(), method, params))?;
        }
        self.notify::<Progress>(ProgressParams {
            token,
            value: ProgressParamsValue::WorkDone(step),
        })
    }

    pub fn status(&mut self, uri: &str, version: i32, status: &str) -> io::Result<()> {
        self.notify::<Status>(Status { uri: uri.to_owned(), version, status: status.to_owned() })
    }

    pub fn log_error(&mut self, message: String) -> io::Result<()> {
        self.notify::<LogMessage>(LogMessageParams { typ: MessageType::ERROR, message })
    }
}
