//! The verifier against the concrete interpreter, and its shortcuts against the plain executor.

use silver::syntax::limits::STACK_BYTES;
use symbex::Options;

use crate::dice::Dice;
use crate::generator::{Generated, Program, Suspect, generate};
use crate::interpreter::{Fault, Interpreter};
use crate::shrink::shrink;
use crate::verifier::{Members, Prover, Verdict};
use crate::{Tally, setting};

/// How many programs the short run grows.
const PROGRAMS: u32 = 16;

/// How many more executions each member of a grown program has to pass.
const EXECUTIONS: usize = 24;

/// How many executions are tried of a suspect that verifies.
const SEARCH: usize = 1500;

/// One in so many suspects goes to the plain executor.
const PLAINLY: usize = 8;

fn find_fault(program: &Program, member: &str, executions: usize) -> Option<Fault> {
    Interpreter::new(&program.to_string(), 0).find_fault(member, executions)
}

/// Whether the plain executor may fail a right program. It has no trigger for arithmetic on a bound
/// variable in a receiver. It also does not ask which chunks may alias, so it can take a wildcard
/// or a wand's quantified footprint from one that is needed later. Nor does it ask what an applied
/// wand has given back, so a script can borrow what it has already.
fn is_beyond_the_plain_executor(text: &str, failure: &symbex::Failure) -> bool {
    let mut indices = text.split("slot(").skip(1).filter_map(|rest| rest.split(')').next());
    indices.any(|index| index.contains('n') && !["n", "n: Int"].contains(&index))
        || text.contains("package") && text.contains("forall")
        || text.contains("wildcard")
        || failure.reason == silver::ir::Reason::InsufficientPermission
            && text.contains("package")
            && text.contains("apply (")
}

struct Examination {
    prover: Prover,
    tally: Tally,
}

impl Examination {
    /// Grows a program, and gives what is wrong with the verdicts on it and on its suspects.
    fn examine(&mut self, seed: u64) -> Result<(), String> {
        let [default, plain] = [false, true].map(|plain| Options { plain, ..Options::default() });
        let Generated { program, suspects } = generate(seed, &mut |program| {
            let last = Members::Named(program.last().name());
            let verified = self.prover.verifies(&program.to_string(), last, &default);
            self.tally.count(if verified { "pieces verified" } else { "pieces not proved" });
            verified
        });
        for (place, suspect) in suspects.into_iter().enumerate() {
            self.try_suspect(
                suspect,
                if place % PLAINLY == PLAINLY - 1 { &plain } else { &default },
            )?;
        }
        for (place, member) in program.members.iter().enumerate() {
            if member.is_verified() && find_fault(&program, member.name(), EXECUTIONS).is_some() {
                self.confirm(Program { members: program.members[..=place].into() }, &default)?;
            }
        }
        let text = program.to_string();
        match [default, plain].map(|options| self.prover.verify(&text, Members::All, &options)) {
            [Verdict::Verified, Verdict::Failed(failure)] if !failure.gave_up => {
                self.tally.count("programs beyond the plain executor");
                if !is_beyond_the_plain_executor(&text, &failure) {
                    return Err(format!(
                        "// Only shortcuts verify this. Plainly: {failure:?}\n{text}"
                    ));
                }
            }
            [Verdict::Verified, _] => self.tally.count("programs verified"),
            _ => self.tally.count("programs not proved"),
        }
        Ok(())
    }

    fn try_suspect(&mut self, suspect: Suspect, options: &Options) -> Result<(), String> {
        let last = Members::Named(suspect.program.last().name());
        match self.prover.verify(&suspect.program.to_string(), last, options) {
            Verdict::Verified => return self.confirm(suspect.program, options),
            Verdict::Refused(why) => {
                self.tally.count("suspects refused");
                println!("the checker refuses a suspect: {why}");
            }
            Verdict::TooSlow => self.tally.count("suspects too slow"),
            Verdict::Failed(_) if suspect.fault.is_none() => self.tally.count("witnesses rejected"),
            Verdict::Failed(_) => self.tally.count("near misses rejected"),
        }
        Ok(())
    }

    /// Complains of a program that verifies, if an execution of its last member really fails.
    fn confirm(&mut self, program: Program, options: &Options) -> Result<(), String> {
        let name = program.last().name().to_owned();
        let mut verifies =
            |it: &Program| self.prover.verifies(&it.to_string(), Members::All, options);
        // With fewer assumptions, a failing execution is easier to find.
        let program = shrink(program, |line| line.starts_with("assume"), &mut verifies);
        let Some(fault) = find_fault(&program, &name, SEARCH).filter(|_| verifies(&program)) else {
            self.tally.count("suspects not shown wrong");
            return Ok(());
        };
        let is_wrong = |it: &Program| verifies(it) && find_fault(it, &name, SEARCH / 5).is_some();
        let program = shrink(program, |_| true, is_wrong);
        let how = if options.plain { " without shortcuts" } else { "" };
        Err(format!(
            "// An execution of {name} fails ({fault:?}), but this verifies{how}.\n{program}"
        ))
    }
}

#[test]
fn no_program_verifies_that_an_execution_fails() {
    let run = || {
        let mut it = Examination { prover: Prover::new(), tally: Tally::default() };
        let seeds = Dice::new(setting("ORACLE_SEED", 0));
        let (first, end) = (setting("ORACLE_FROM", 0), PROGRAMS * setting("ORACLE_SCALE", 1));
        let cases = (0..end).map(|case| (case, seeds.roll())).skip(first as usize);
        let findings = cases.filter_map(|(case, seed)| {
            let finding = it.examine(seed).err()?;
            println!("// Case {case}.\n{finding}");
            Some(case)
        });
        (findings.collect::<Vec<_>>(), it.tally)
    };
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
    let (findings, tally) = thread.spawn(run).unwrap().join().unwrap();
    println!("{tally:?}");
    assert!(findings.is_empty(), "these cases went wrong, as printed above: {findings:?}");
    // The run has tested something, and few of its suspects were wasted.
    let (verified, rejected) = (tally["programs verified"], tally["near misses rejected"]);
    assert!(tally["pieces verified"] > 2 * tally["pieces not proved"]);
    assert!(rejected > 3 * verified && tally["witnesses rejected"] > 2 * verified);
    assert!(20 * (tally["suspects refused"] + tally["suspects not shown wrong"]) < rejected);
    assert!(
        4 * (tally["programs beyond the plain executor"] + tally["programs not proved"]) < verified
    );
}
