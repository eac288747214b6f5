// Starts `keelback lsp`, and shows its verdict on the active file in the status bar.

import * as vscode from "vscode";
import { LanguageClient, State } from "vscode-languageclient/node";

const LABELS = {
  verifying: "$(sync~spin) verifying",
  verified: "$(pass) verified",
  failed: "$(error) failed",
  rejected: "$(error) rejected",
  inconclusive: "$(question) inconclusive",
} as const;

/** The parameters of `keelback/status`. */
interface Status {
  uri: string;
  version: number;
  status: keyof typeof LABELS;
}

let client: LanguageClient | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const statuses = new Map<string, Status>();
  const bar = vscode.window.createStatusBarItem(vscode.StatusBarAlignment.Left);
  bar.command = "workbench.actions.view.problems";
  bar.tooltip = "Keelback";

  function show(): void {
    const document = vscode.window.activeTextEditor?.document;
    const known = document && statuses.get(document.uri.toString());
    if (!known) {
      return bar.hide();
    }
    // A verdict on an earlier text says nothing about this one.
    bar.text = LABELS[known.version === document.version ? known.status : "verifying"];
    bar.show();
  }

  async function start(): Promise<void> {
    await deactivate();
    const settings = vscode.workspace.getConfiguration("keelback");
    const command = settings.get<string>("path", "keelback");
    const args = ["lsp", ...settings.get<string[]>("flags", [])];
    const options = { documentSelector: [{ language: "viper" }], synchronize: { fileEvents } };
    client = new LanguageClient("keelback", "Keelback", { command, args }, options);
    client.onNotification("keelback/status", (status: Status) => {
      statuses.set(vscode.Uri.parse(status.uri).toString(), status);
      show();
    });
    client.onDidChangeState(({ newState }) => {
      if (newState === State.Stopped) {
        statuses.clear();
        show();
      }
    });
    await client.start().catch(() => {
      void vscode.window.showErrorMessage(`Cannot run "${command}". Install Keelback, or set keelback.path.`);
    });
  }

  const fileEvents = vscode.workspace.createFileSystemWatcher("**/*.vpr");
  context.subscriptions.push(
    bar,
    fileEvents,
    vscode.commands.registerCommand("keelback.restart", start),
    vscode.window.onDidChangeActiveTextEditor(show),
    vscode.workspace.onDidChangeTextDocument(show),
    vscode.workspace.onDidChangeConfiguration((event) => event.affectsConfiguration("keelback") && start()),
  );
  await start();
}

export async function deactivate(): Promise<void> {
  if (client?.isRunning()) {
    await client.stop();
  }
}
