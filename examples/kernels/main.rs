//! Proves GPU kernels free of races, as an example of a translator on the builder API.
//!
//! ```text
//! cargo run --example kernels -- [--viper] FILE.kernel
//! ```
//!
//! `description` reads a kernel, and `obligations` builds the Viper program for it.
//! docs/gpu-kernels.md describes both.

mod description;
mod obligations;

use std::process::ExitCode;

use keelback::{Verdict, Verifier};

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().skip(1).collect();
    run(&args).unwrap_or_else(|error| {
        eprintln!("{error}");
        ExitCode::from(2)
    })
}

fn run(args: &[String]) -> Result<ExitCode, String> {
    let (file, print) = match args {
        [flag, file] if flag == "--viper" => (file, true),
        [file] if !file.starts_with('-') => (file, false),
        _ => return Err("usage: kernels [--viper] FILE.kernel".into()),
    };
    let bytes = std::fs::read(file).map_err(|error| format!("{file}: {error}"))?;
    let module =
        obligations::generate(&description::parse(file, &String::from_utf8_lossy(&bytes))?);
    if print {
        print!("{module}");
        return Ok(ExitCode::SUCCESS);
    }

    let report = Verifier::new().explain().verify(&module.build(file));
    for error in &report.errors {
        println!("{}: {}", error.location.origin.as_ref().unwrap_or(file), meaning(error));
        error.notes.iter().flat_map(|note| note.lines()).for_each(|line| println!("  {line}"));
    }
    if report.verdict == Verdict::Verified {
        println!("{file}: free of races");
    }
    Ok(ExitCode::from(match report.verdict {
        Verdict::Verified => 0,
        Verdict::Failed => 1,
        Verdict::Rejected => 2,
        _ => 3,
    }))
}

/// An error in the kernel's terms, which its id and its member tell.
fn meaning(error: &keelback::Diagnostic) -> &str {
    match (error.id.split_once(':').map(|id| id.1), error.member.as_deref()) {
        _ if error.gave_up => "the solver gave up on this",
        (Some("qp.not.injective"), _) => "two threads claim one slot",
        (Some("insufficient.permission"), Some(member)) => match member {
            "launch" => "this claim overlaps another, or leaves the array",
            "thread" => "the thread may not hold this slot here",
            _ => "the barrier hands out more than it is given",
        },
        _ => &error.message,
    }
}
