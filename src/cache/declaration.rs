//! The digest of one declaration of the checked program.
//!
//! Ids and byte offsets shift with edits elsewhere in the file, so neither is digested as it is. An
//! id is replaced by the order in which the declaration first mentions it, and a span by its
//! position among the declaration's other spans.

use std::hash::Hash;

use indexmap::IndexSet;
use silver::ir::{
    DomainFunctionId, DomainId, FieldId, FunctionId, LabelId, Leaf, Leaves, Member, Method,
    MethodId, PredicateId, Program, VarId,
};
use silver::source::{Sources, Span};
use xxhash_rust::xxh3::Xxh3;

use super::layout::Layout;

/// Something that the executor may read while it verifies a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Declaration {
    /// The axioms of all domains. Every member depends on them.
    Axioms,
    /// A method with its body. Only the method itself depends on this.
    Method(MethodId),
    /// What the callers of a method see of it.
    Contract(MethodId),
    Function(FunctionId),
    Predicate(PredicateId),
    Field(FieldId),
    Domain(DomainId),
    DomainFunction(DomainFunctionId),
}

impl From<Member> for Declaration {
    fn from(member: Member) -> Declaration {
        match member {
            Member::Function(id) => Declaration::Function(id),
            Member::Predicate(id) => Declaration::Predicate(id),
            Member::Method(id) => Declaration::Method(id),
        }
    }
}

impl Declaration {
    /// `Program` and `Method` are taken apart in full, so that a new field needs a decision here.
    fn leaves(self, program: &Program, visit: &mut dyn FnMut(Leaf)) {
        let Program {
            axioms,
            // These tables are read only through ids, and every id is followed.
            vars: _,
            labels: _,
            fields: _,
            predicates: _,
            functions: _,
            methods: _,
            domains: _,
            domain_functions: _,
            // This says only what there is to verify.
            members: _,
        } = program;
        match self {
            Declaration::Axioms => axioms.leaves(visit),
            Declaration::Method(id) => program[id].leaves(visit),
            Declaration::Contract(id) => {
                let Method { header, params, results, requires, ensures, body: _ } = &program[id];
                header.name.leaves(visit);
                [params, results].iter().for_each(|vars| vars.leaves(visit));
                [requires, ensures].iter().for_each(|clauses| clauses.leaves(visit));
            }
            Declaration::Function(id) => program[id].leaves(visit),
            Declaration::Predicate(id) => program[id].leaves(visit),
            Declaration::Field(id) => program[id].leaves(visit),
            Declaration::Domain(id) => program[id].leaves(visit),
            Declaration::DomainFunction(id) => program[id].leaves(visit),
        }
    }
}

/// What the cache knows of a declaration.
pub(super) struct Digested {
    /// Covers all of its checked form, and none of its spelling or layout.
    pub checked: u128,
    /// Covers its source text, which hints and explanations quote.
    pub text: u128,
    /// The declarations that it refers to, in the order of their first mention.
    pub uses: Vec<Declaration>,
    pub layout: Layout,
}

impl Digested {
    pub fn new(declaration: Declaration, program: &Program, sources: &Sources) -> Digested {
        let (digest, vars, labels, uses, spans) = Default::default();
        let mut reader = Reader { program, digest, vars, labels, uses, spans };
        std::mem::discriminant(&declaration).hash(&mut reader.digest);
        declaration.leaves(program, &mut |leaf| reader.read(leaf));
        let layout = Layout::new(&reader.spans, &mut reader.digest);
        Digested {
            checked: reader.digest.digest128(),
            text: layout.digest_text(sources),
            uses: reader.uses.into_iter().collect(),
            layout,
        }
    }
}

struct Reader<'p> {
    program: &'p Program,
    digest: Xxh3,
    vars: IndexSet<VarId>,
    labels: IndexSet<LabelId>,
    uses: IndexSet<Declaration>,
    spans: Vec<Span>,
}

impl Reader<'_> {
    fn read(&mut self, leaf: Leaf) {
        let program = self.program;
        let used = match leaf {
            Leaf::Number(_) | Leaf::Text(_) | Leaf::BigInt(_) => {
                return leaf.hash(&mut self.digest);
            }
            Leaf::Span(span) => return self.spans.push(span),
            Leaf::Var(id) => {
                let mention = self.vars.insert_full(id);
                return self.read_local(mention, &program[id]);
            }
            Leaf::Label(id) => {
                let mention = self.labels.insert_full(id);
                return self.read_local(mention, &program[id]);
            }
            Leaf::Field(id) => Declaration::Field(id),
            Leaf::Predicate(id) => Declaration::Predicate(id),
            Leaf::Function(id) => Declaration::Function(id),
            Leaf::Method(id) => Declaration::Contract(id),
            Leaf::Domain(id) => Declaration::Domain(id),
            Leaf::DomainFunction(id) => Declaration::DomainFunction(id),
        };
        self.uses.insert_full(used).0.hash(&mut self.digest);
    }

    /// A variable or a label belongs to the declaration, and is read where it is first mentioned.
    fn read_local(&mut self, (number, is_new): (usize, bool), local: &impl Leaves) {
        number.hash(&mut self.digest);
        if is_new {
            local.leaves(&mut |leaf| self.read(leaf));
        }
    }
}
