//! `explain`, `completions` and `--help`.

use crate::support::Folder;

#[test]
fn explain_takes_an_id_or_a_half() {
    let folder = Folder::with(&[]);
    let both = folder.run("explain error[fold.failed:seq.index.length]").exits(0);
    both.says("Folding exhales").says("last element");
    folder.run("explain timeout.error").exits(0).says("--timeout");
    folder.run("explain").exits(0).says("\nqp.not.injective\n");
    folder.run("explain asert.failed").exits(2).says("did you mean `assert.failed`?");
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        Folder::with(&[]).run(&format!("completions {shell}")).exits(0).says("watch");
    }
}

#[test]
fn help_has_examples() {
    let commands = "verify check infer sl fmt explain trace completions merge solver";
    for command in commands.split(' ').chain([""]) {
        let example = format!("\n  keelback {command}");
        Folder::with(&[]).run(&format!("{command} --help")).exits(0).says(&example);
    }
}

#[test]
fn a_file_without_a_command_is_pointed_to_verify() {
    Folder::with(&[]).run("list.vpr").exits(2).says("keelback verify list.vpr");
}
