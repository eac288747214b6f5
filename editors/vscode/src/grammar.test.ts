// Runs the grammar through the engine that VS Code uses.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import test from "node:test";
import { OnigScanner, OnigString, loadWASM } from "vscode-oniguruma";
import { Registry, parseRawGrammar } from "vscode-textmate";

const GRAMMAR = "viper.tmLanguage.json";

const registry = new Registry({
  onigLib: loadWASM(readFileSync("node_modules/vscode-oniguruma/release/onig.wasm")).then(() => ({
    createOnigScanner: (patterns: string[]) => new OnigScanner(patterns),
    createOnigString: (text: string) => new OnigString(text),
  })),
  loadGrammar: async () => parseRawGrammar(readFileSync(GRAMMAR, "utf8"), GRAMMAR),
});

/** Each highlighted piece of a line, with the first word of its scope. */
async function highlight(line: string): Promise<string> {
  const grammar = await registry.loadGrammar("source.viper");
  const tokens = grammar!.tokenizeLine(line, null).tokens.filter((token) => token.scopes.length > 1);
  return tokens.map((it) => `${line.slice(it.startIndex, it.endIndex)}:${it.scopes[1].split(".")[0]}`).join(" ");
}

const CASES: [string, string][] = [
  ["method m(x: Int)", "method:storage m:entity x:variable Int:support"],
  ["requires acc(in') // acc", "requires:keyword acc:keyword in':variable // acc:comment"],
  ["import <decreases/int.vpr>", "import:keyword <decreases/int.vpr>:string"],
  ["if$1 --* 12", "if$1:variable --*:keyword 12:constant"],
];

for (const [line, expected] of CASES) {
  test(line, async () => assert.equal(await highlight(line), expected));
}
