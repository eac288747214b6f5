//! Properties over random trees: printing then parsing gives the same tree, and formatting keeps
//! every token and is idempotent.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use silver::ast::*;
use silver::source::{FileId, Span};
use silver::syntax::{format, tokens};

use crate::shape;

const SPAN: Span = Span { file: FileId(0), start: 0, end: 0 };

const COMPARISONS: &[BinaryOp] = {
    use BinaryOp::*;
    &[Lt, Le, Gt, Ge, In]
};

const OTHER_OPERATORS: &[BinaryOp] = {
    use BinaryOp::*;
    &[
        Iff,
        Implies,
        Wand,
        Eq,
        Ne,
        Add,
        Sub,
        Append,
        Union,
        Intersection,
        SetMinus,
        Subset,
        Mul,
        Div,
        IntDiv,
        Mod,
    ]
};

const COLLECTIONS: &[Collection] = &[Collection::Seq, Collection::Set, Collection::Multiset];

fn ident() -> impl Strategy<Value = Ident> + Clone {
    select(&["a", "in_", "$b'", "Sets", "_0"][..]).prop_map(|name| Ident::new(name, SPAN))
}

fn text() -> impl Strategy<Value = Text> + Clone {
    select(&["", "a/b.vpr", "é // /*"][..]).prop_map(|it| Text { value: it.into(), span: SPAN })
}

fn annotation() -> impl Strategy<Value = Annotation> + Clone {
    let key = select(&["k", "a.b", "method"][..]).prop_map(|key| Ident::new(key, SPAN));
    (key, vec(text(), 0..3)).prop_map(|(key, values)| Annotation { key, values, span: SPAN })
}

fn ty() -> BoxedStrategy<Type> {
    use TypeKind::*;
    let node = |kind| Type { kind, span: SPAN };
    let leaves = select(vec![Int, Bool, Perm, Ref]).prop_map(node);
    let types = leaves.prop_recursive(2, 4, 2, move |ty| {
        prop_oneof![
            (select(COLLECTIONS), ty.clone()).prop_map(|(kind, of)| Collection(kind, of.into())),
            (ty.clone(), ty.clone()).prop_map(|types| Map(types.into())),
            (ident(), vec(ty, 0..3)).prop_map(|(name, args)| Named(name, args)),
        ]
        .prop_map(node)
    });
    types.boxed()
}

fn bindings(fewest: usize) -> BoxedStrategy<Vec<Binding>> {
    vec((ident(), ty()).prop_map(|(name, ty)| Binding { name, ty }), fewest..3).boxed()
}

fn node(kind: ExprKind) -> Expr {
    Expr { kind, span: SPAN }
}

fn call(expr: BoxedStrategy<Expr>) -> BoxedStrategy<Expr> {
    (ident(), vec(expr, 0..3)).prop_map(|(name, args)| node(ExprKind::Call(name, args))).boxed()
}

fn compound(e: BoxedStrategy<Expr>) -> impl Strategy<Value = ExprKind> {
    use ExprKind as K;
    use UnaryOp::*;
    type Make = fn(Box<Expr>, Box<Expr>) -> ExprKind;
    let b = || e.clone().prop_map(Box::new);
    let pairs: Vec<Make> = vec![
        K::Index,
        K::Range,
        K::Unfolding,
        K::Applying,
        K::Asserting,
        K::InhaleExhale,
        |base, to| K::Slice(base, None, Some(to)),
    ];
    let trigger = vec(e.clone(), 0..2).prop_map(|terms| Trigger { terms, span: SPAN });
    let operator = prop_oneof![1 => select(COMPARISONS), 3 => select(OTHER_OPERATORS)];
    prop_oneof![
        12 => (operator, b(), b()).prop_map(|(op, left, right)| K::Binary(op, left, right)),
        4 => (select(vec![Not, Neg, Plus, Size, Keys, Values]), b()).prop_map(|(op, a)| K::Unary(op, a)),
        4 => (select(pairs), b(), b()).prop_map(|(make, a, b)| make(a, b)),
        2 => vec(e.clone(), 2..4).prop_map(K::And),
        2 => vec(e.clone(), 2..4).prop_map(K::Or),
        2 => (b(), b(), b()).prop_map(|(a, b, c)| K::Cond(a, b, c)),
        1 => (b(), vec((select(COMPARISONS), e.clone()), 2..4)).prop_map(|(a, rest)| K::Chain(a, rest)),
        1 => call(e.clone()).prop_map(|call| call.kind),
        1 => (ident(), vec(e.clone(), 0..2)).prop_map(|(name, args)| K::PredicateInstance(name, args)),
        1 => (b(), ident()).prop_map(|(base, name)| K::Field(base, name)),
        1 => (b(), b(), b()).prop_map(|(a, b, c)| K::Update(a, b, c)),
        1 => (b(), b(), option::of(b())).prop_map(|(base, from, to)| K::Slice(base, Some(from), to)),
        1 => (select(COLLECTIONS), option::of(ty()), vec(e.clone(), 0..3))
            .prop_map(|(kind, ty, all)| K::Collection(kind, ty.map(Box::new), all)),
        1 => (option::of((ty(), ty())), vec((e.clone(), e.clone()), 0..2))
            .prop_map(|(types, entries)| K::Map(types.map(Box::new), entries)),
        1 => (b(), ty()).prop_map(|(a, ty)| K::Ascription(a, ty.into())),
        1 => (option::of(ident()), b()).prop_map(|(label, a)| K::Old(label, a)),
        1 => (b(), option::of(b())).prop_map(|(location, amount)| K::Acc(location, amount)),
        1 => b().prop_map(K::Perm),
        1 => (annotation(), b()).prop_map(|(annotation, a)| K::Annotated(annotation.into(), a)),
        1 => (ident(), e.clone(), e.clone()).prop_map(|(name, value, body)| K::Let(Let { name, value, body }.into())),
        1 => (bindings(1), call(e.clone()), e.clone())
            .prop_map(|(vars, resource, body)| K::ForPerm(ForPerm { vars, resource, body }.into())),
        2 => (any::<bool>(), bindings(1), vec(trigger, 0..3), e.clone()).prop_map(|(universal, vars, triggers, body)| {
            K::Quantifier(Quantifier { universal, vars, triggers, body }.into())
        }),
    ]
}

fn expr(depth: u32) -> BoxedStrategy<Expr> {
    use ExprKind::*;
    let constants = vec![Bool(true), Bool(false), Null, Result, Write, NoPerm, Wildcard, Epsilon];
    let integer = any::<u128>().prop_map(|value| Int((value >> (value % 128)).into()));
    let leaf =
        prop_oneof![select(constants), integer, ident().prop_map(Var)].prop_map(node).boxed();
    (0..depth).fold(leaf.clone(), |below, _| {
        prop_oneof![1 => leaf.clone(), 3 => compound(below).prop_map(node)].boxed()
    })
}

fn decreases(e: &BoxedStrategy<Expr>) -> BoxedStrategy<Vec<Decreases>> {
    let measure =
        prop_oneof![vec(e.clone(), 0..3).prop_map(Measure::Tuple), Just(Measure::Wildcard)];
    let clause = prop_oneof![(measure, option::of(e.clone())), Just((Measure::Star, None))];
    vec(clause.prop_map(|(measure, condition)| Decreases { measure, condition, span: SPAN }), 0..2)
        .boxed()
}

fn definition(e: &BoxedStrategy<Expr>, block: BoxedStrategy<Block>) -> BoxedStrategy<Macro> {
    let body = prop_oneof![e.clone().prop_map(MacroBody::Expr), block.prop_map(MacroBody::Block)];
    let parts = (ident(), option::of(vec(ident(), 0..3)), body);
    parts.prop_map(|(name, params, body)| Macro { name, params, body }).boxed()
}

fn stmt(
    e: &BoxedStrategy<Expr>,
    block: BoxedStrategy<Block>,
) -> impl Strategy<Value = StmtKind> + use<> {
    use StmtKind as K;
    let verbs: Vec<fn(Expr) -> K> =
        vec![K::Inhale, K::Exhale, K::Assert, K::Assume, K::Refute, K::Fold, K::Unfold, K::Apply];
    let new = option::of(vec(ident(), 0..3)).prop_map(|fields| Rhs::New(fields, SPAN));
    let rhs = prop_oneof![e.clone().prop_map(Rhs::Expr), new].boxed();
    let branch = (e.clone(), block.clone()).prop_map(|(condition, body)| Branch {
        condition,
        body,
        span: SPAN,
    });
    prop_oneof![
        (select(verbs), e.clone()).prop_map(|(make, it)| make(it)),
        (bindings(1), option::of(rhs.clone())).prop_map(|(vars, value)| K::Var(vars, value)),
        (vec(e.clone(), 1..3), rhs).prop_map(|(targets, value)| K::Assign(targets, value)),
        call(e.clone()).prop_map(|call| K::Assign(Vec::new(), Rhs::Expr(call))),
        (e.clone(), option::of(block.clone())).prop_map(|(wand, script)| K::Package(wand, script)),
        (vec(branch, 1..3), option::of(block.clone()))
            .prop_map(|(all, otherwise)| K::If(all, otherwise)),
        (e.clone(), vec(e.clone(), 0..2), decreases(e), block.clone()).prop_map(
            |(condition, invariants, decreases, body)| {
                K::While(While { condition, invariants, decreases, body }.into())
            }
        ),
        (ident(), vec(e.clone(), 0..2)).prop_map(|(name, invariants)| K::Label(name, invariants)),
        (bindings(0), option::of(e.clone()), call(e.clone())).prop_map(
            |(vars, condition, resource)| {
                K::Quasihavoc(Quasihavoc { vars, condition, resource }.into())
            }
        ),
        definition(e, block.clone()).prop_map(|it| K::Macro(it.into())),
        ident().prop_map(K::Goto),
        ident().prop_map(K::Bare),
        block.prop_map(K::Block),
    ]
}

fn block(e: &BoxedStrategy<Expr>) -> BoxedStrategy<Block> {
    (0..2).fold(Just(Block::default()).boxed(), |below, _| {
        let stmt =
            (option::weighted(0.1, annotation()), stmt(e, below)).prop_map(|(annotation, kind)| {
                annotation.into_iter().fold(Stmt { kind, span: SPAN }, |stmt, annotation| Stmt {
                    kind: StmtKind::Annotated(annotation.into(), stmt.into()),
                    span: SPAN,
                })
            });
        vec(stmt, 0..4).prop_map(|stmts| Block { stmts, span: SPAN }).boxed()
    })
}

fn domain(e: &BoxedStrategy<Expr>) -> impl Strategy<Value = Domain> + use<> {
    let params = vec((option::of(ident()), ty()).prop_map(|(name, ty)| Param { name, ty }), 0..3);
    let function =
        (vec(annotation(), 0..2), any::<bool>(), ident(), params, ty(), option::of(text()))
            .prop_map(|(annotations, unique, name, params, result, interpretation)| {
                DomainFunction {
                    annotations,
                    unique,
                    name,
                    params,
                    result,
                    interpretation,
                    span: SPAN,
                }
            });
    let axiom = (vec(annotation(), 0..2), option::of(ident()), e.clone())
        .prop_map(|(annotations, name, body)| Axiom { annotations, name, body, span: SPAN });
    (
        ident(),
        vec(ident(), 0..3),
        vec((ident(), text()), 0..3),
        vec(function, 0..3),
        vec(axiom, 0..3),
    )
        .prop_map(|(name, type_params, interpretations, functions, axioms)| Domain {
            name,
            type_params,
            interpretations,
            functions,
            axioms,
        })
}

fn adt() -> impl Strategy<Value = Adt> {
    let constructor =
        (vec(annotation(), 0..2), ident(), bindings(0)).prop_map(|(annotations, name, fields)| {
            Constructor { annotations, name, fields, span: SPAN }
        });
    let derive = (ident(), option::of(ty()), vec(ident(), 0..3))
        .prop_map(|(name, ty, without)| Derive { name, ty, without, span: SPAN });
    (ident(), vec(ident(), 0..3), vec(constructor, 0..3), vec(derive, 0..3)).prop_map(
        |(name, type_params, constructors, derives)| Adt {
            name,
            type_params,
            constructors,
            derives,
        },
    )
}

fn program() -> impl Strategy<Value = Program> {
    use MemberKind as K;
    let e = expr(1);
    let block = block(&e);
    let contract = (vec(e.clone(), 0..2), vec(e.clone(), 0..2), decreases(&e))
        .prop_map(|(requires, ensures, decreases)| Contract { requires, ensures, decreases });
    let kind = prop_oneof![
        1 => text().prop_map(|path| K::Import(Import::Local(path))),
        1 => text().prop_map(|path| K::Import(Import::Standard(path))),
        1 => bindings(1).prop_map(K::Fields),
        1 => definition(&e, block.clone()).prop_map(K::Macro),
        1 => domain(&e).prop_map(K::Domain),
        1 => adt().prop_map(K::Adt),
        4 => (ident(), bindings(0), bindings(0), contract.clone(), option::weighted(0.8, block))
            .prop_map(|(name, params, results, contract, body)| K::Method(Method { name, params, results, contract, body })),
        1 => (ident(), bindings(0), ty(), contract, option::of(e))
            .prop_map(|(name, params, result, contract, body)| K::Function(Function { name, params, result, contract, body })),
        6 => (ident(), bindings(0), option::weighted(0.9, expr(3)))
            .prop_map(|(name, params, body)| K::Predicate(Predicate { name, params, body })),
    ];
    let member = (vec(annotation(), 0..2), kind).prop_map(|(annotations, kind)| Member {
        annotations,
        kind,
        span: SPAN,
    });
    vec(member, 1..4).prop_map(|members| Program { members })
}

/// `text` with `fillers` put between its tokens in turn, except where a line break has a meaning.
fn scatter(text: &str, fillers: &[&str]) -> String {
    let (mut scattered, mut end) = (String::new(), 0);
    for (token, filler) in tokens(text, 0).zip(fillers.iter().cycle()) {
        scattered += &text[end..token.start];
        scattered += if token.text == "(" { "" } else { filler };
        scattered += token.text;
        end = token.end();
    }
    scattered
}

fn words(text: &str) -> Vec<&str> {
    tokens(text, 0).map(|token| token.text).collect()
}

/// Seeded unless `PROPTEST_RNG_SEED` is set; `PROPTEST_CASES` asks for a longer run.
fn config() -> ProptestConfig {
    let mut config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn printing_then_parsing_gives_the_same_tree(program in program()) {
        let text = program.to_string();
        prop_assert!(shape(&text) == program, "{}", text);
    }

    #[test]
    fn formatting_keeps_every_token_and_is_idempotent(
        program in program(),
        fillers in vec(select(&["", "", "", " ", "\n", "\n\n\n\t", " /* a */", " /* a\n */ ", " // b\n"][..]), 1..12),
    ) {
        let text = scatter(&program.to_string(), &fillers);
        let formatted = format(FileId(0), &text).map_err(|errors| TestCaseError::fail(format!("{errors:?} in {text}")))?;
        prop_assert_eq!(words(&formatted), words(&text));
        prop_assert_eq!(format(FileId(0), &formatted), Ok(formatted));
    }
}
