//! Viper's error ids, which say what failed and why, as in `assert.failed:assertion.false`.

macro_rules! ids {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $id:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum $name {
            $(#[doc = concat!("`", $id, "`.")] $variant,)*
        }

        impl $name {
            /// Every one of them.
            pub const ALL: &[$name] = &[$($name::$variant),*];

            /// Viper's spelling.
            pub fn id(self) -> &'static str {
                match self {
                    $($name::$variant => $id,)*
                }
            }
        }
    };
}

ids! {
    /// What failed: the first half of an error id.
    What {
        AssignmentFailed = "assignment.failed",
        CallFailed = "call.failed",
        IfFailed = "if.failed",
        WhileFailed = "while.failed",
        InhaleFailed = "inhale.failed",
        ExhaleFailed = "exhale.failed",
        AssertFailed = "assert.failed",
        RefuteFailed = "refute.failed",
        FoldFailed = "fold.failed",
        UnfoldFailed = "unfold.failed",
        PackageFailed = "package.failed",
        ApplyFailed = "apply.failed",
        CallPrecondition = "call.precondition",
        ApplicationPrecondition = "application.precondition",
        PostconditionViolated = "postcondition.violated",
        InvariantNotEstablished = "invariant.not.established",
        InvariantNotPreserved = "invariant.not.preserved",
        NotWellformed = "not.wellformed",
        FunctionNotWellformed = "function.not.wellformed",
        PredicateNotWellformed = "predicate.not.wellformed",
        WandNotWellformed = "wand.not.wellformed",
        TerminationFailed = "termination.failed",
        QuasihavocFailed = "quasihavoc.failed",
        QuasihavocallFailed = "quasihavocall.failed",
    }
}

ids! {
    /// Why it failed: the second half of an error id.
    Reason {
        AssertionFalse = "assertion.false",
        InsufficientPermission = "insufficient.permission",
        NegativePermission = "negative.permission",
        PermissionNotPositive = "permission.not.positive",
        DivisionByZero = "division.by.zero",
        WandNotFound = "wand.not.found",
        QpNotInjective = "qp.not.injective",
        QuasihavocallNotInjective = "quasihavocall.not.injective",
        LabelledStateNotReached = "labelled.state.not.reached",
        SeqIndexNegative = "seq.index.negative",
        SeqIndexLength = "seq.index.length",
        MapKeyContains = "map.key.contains",
        RefutationTrue = "refutation.true",
        TupleFalse = "tuple.false",
        TupleConditionFalse = "tuple.condition.false",
        TerminationConditionFalse = "termination.condition.false",
    }
}
