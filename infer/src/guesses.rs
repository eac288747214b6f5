//! The search among guessed facts: first for those that hold by induction, then for those of them
//! that a proof needs.
//!
//! The caller says what a guess is and how claims are proved. It lists its guesses in the order in
//! which it would like to keep them.

/// What checking a guess has shown. Later is worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// Nothing speaks against it.
    Stands,
    /// The solver ran out of resources.
    Undecided,
    /// It does not follow.
    Fails,
}

/// Keeps the largest set of guesses that is inductive, as Houdini does.
///
/// `check` assumes the guesses that it is given, and has a verdict on each. Once it has found fault
/// with one it may let the others stand unchecked, since it will be called again.
pub fn keep_inductive<G, E>(
    guesses: &mut Vec<G>,
    mut check: impl FnMut(&[G]) -> Result<Vec<Verdict>, E>,
) -> Result<(), E> {
    loop {
        let verdicts = check(guesses)?;
        // Undecided guesses go last: with fewer hypotheses, the solver may manage them.
        let worst = verdicts.iter().copied().max().unwrap_or(Verdict::Stands);
        if worst == Verdict::Stands {
            return Ok(());
        }
        let mut verdicts = verdicts.into_iter();
        guesses.retain(|_| verdicts.next() != Some(worst));
    }
}

/// Drops each guess that the others can do without, the last first. `is_spare` gets the guess and
/// those others.
pub fn drop_spare<G, E>(
    guesses: &mut Vec<G>,
    mut is_spare: impl FnMut(&G, &[G]) -> Result<bool, E>,
) -> Result<(), E> {
    for index in (0..guesses.len()).rev() {
        let guess = guesses.remove(index);
        if !is_spare(&guess, guesses)? {
            guesses.insert(index, guess);
        }
    }
    Ok(())
}

/// A least subset that is enough, with the earliest guesses, given that all together are enough.
/// It bisects, and so takes few trials where few are needed.
pub fn fewest<G: Clone, E>(
    mut spare: &[G],
    mut is_enough: impl FnMut(&[G]) -> Result<bool, E>,
) -> Result<Vec<G>, E> {
    let mut needed = Vec::new();
    while !spare.is_empty() && !is_enough(&needed)? {
        let (mut too_few, mut enough) = (0, spare.len());
        while too_few + 1 < enough {
            let middle = (too_few + enough) / 2;
            match is_enough(&[&needed, &spare[..middle]].concat())? {
                true => enough = middle,
                false => too_few = middle,
            }
        }
        needed.push(spare[enough - 1].clone());
        spare = &spare[..enough - 1];
    }
    Ok(needed)
}

/// Of inductive guesses, the indices of those that it takes to prove `goals` or to keep `wanted`.
///
/// `checks` has, for each guess, the goals that make it inductive. `holds` says whether some goals
/// all follow from just the guesses with these indices. A goal that all guesses together do not
/// prove is no reason to keep any.
pub fn needed<Goal, E>(
    goals: &[Goal],
    checks: &[Vec<Goal>],
    wanted: &[usize],
    mut holds: impl FnMut(&[&Goal], &[usize]) -> Result<bool, E>,
) -> Result<Vec<usize>, E> {
    let checks_of = |guesses: &[usize]| Vec::from_iter(guesses.iter().flat_map(|&it| &checks[it]));
    let (all, mut needed) = (Vec::from_iter(0..checks.len()), wanted.to_vec());
    let (mut pending, mut provable) = (Vec::from_iter(goals), Vec::new());
    pending.extend(checks_of(wanted));
    // The goals call for some guesses, the checks of those for more, and so on.
    let mut next = 0;
    while let Some(&goal) = pending.get(next) {
        next += 1;
        if !holds(&[goal], &needed)? {
            if !holds(&[goal], &all)? {
                continue;
            }
            let spare = Vec::from_iter(all.iter().copied().filter(|it| !needed.contains(it)));
            let more = fewest(&spare, |more| holds(&[goal], &[&needed, more].concat()))?;
            pending.extend(checks_of(&more));
            needed.extend(more);
        }
        provable.extend((next <= goals.len()).then_some(goal));
    }
    // A guess that was taken early may follow from later ones.
    needed.sort_unstable();
    needed.dedup();
    drop_spare(&mut needed, |guess, rest| {
        Ok(!wanted.contains(guess) && holds(&[provable.clone(), checks_of(rest)].concat(), rest)?)
    })?;
    Ok(needed)
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;

    #[test]
    fn a_guess_falls_with_the_one_that_it_rests_on() {
        // `a` fails, `b` rests on it, and the solver manages `c` only among two guesses or fewer.
        let mut guesses = vec!['a', 'b', 'c', 'd'];
        let Ok(()) = keep_inductive::<_, Infallible>(&mut guesses, |assumed| {
            let verdict = |guess: &char| match guess {
                'a' => Verdict::Fails,
                'b' if !assumed.contains(&'a') => Verdict::Fails,
                'c' if assumed.len() > 2 => Verdict::Undecided,
                _ => Verdict::Stands,
            };
            Ok(assumed.iter().map(verdict).collect())
        });
        assert_eq!(guesses, ['c', 'd']);
    }

    /// Each goal is a list of guesses, any one of which proves it.
    fn needed_for(goals: &[&[usize]], checks: &[Vec<&[usize]>], wanted: &[usize]) -> Vec<usize> {
        let Ok(found) = needed::<_, Infallible>(goals, checks, wanted, |goals, assumed| {
            Ok(goals.iter().all(|goal| goal.iter().any(|it| assumed.contains(it))))
        });
        found
    }

    #[test]
    fn a_needed_guess_brings_those_that_make_it_inductive() {
        let checks = [vec![], vec![&[3, 4][..]], vec![], vec![], vec![]];
        assert_eq!(needed_for(&[&[1, 2], &[]], &checks, &[]), [1, 3]);
        assert_eq!(needed_for(&[], &checks, &[1]), [1, 3]);
        assert_eq!(needed_for(&[&[0, 2], &[2]], &checks, &[]), [2]);
    }
}
