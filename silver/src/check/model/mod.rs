//! The program while it is being checked: resolved and typed, but still generic and sugared.
//!
//! This file has the declarations, `term` the trees of their bodies, and `types` the table of types.

pub mod term;
pub mod types;

use self::term::{Node, SPATIAL, Term};
use self::types::{Args, Head, Ty, Types};
use crate::ast::Name;
use crate::ir::{self, FunctionId, Header, PredicateId};
use crate::source::Span;

/// A variable of [`Model::vars`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub u32);

/// A domain or an ADT of [`Model::domains`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DomainIx(pub u32);

/// A domain function of [`Model::domain_functions`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DomainFunctionIx(pub u32);

macro_rules! tables {
    ($($id:ty => $table:ident: $item:ty,)*) => {$(
        impl std::ops::Index<$id> for Model {
            type Output = $item;
            fn index(&self, id: $id) -> &$item {
                &self.$table[id.0 as usize]
            }
        }

        impl std::ops::IndexMut<$id> for Model {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$table[id.0 as usize]
            }
        }
    )*};
}

tables! {
    Var => vars: Variable,
    DomainIx => domains: Domain,
    DomainFunctionIx => domain_functions: DomainFunction,
    ir::FieldId => fields: Field,
    PredicateId => predicates: Predicate,
    FunctionId => functions: Routine,
    ir::MethodId => methods: Routine,
}

/// All declarations. Fields, predicates, functions, methods and labels have their final ids.
#[derive(Default)]
pub struct Model {
    pub types: Types,
    pub vars: Vec<Variable>,
    pub labels: Vec<ir::Label>,
    pub fields: Vec<Field>,
    pub predicates: Vec<Predicate>,
    pub functions: Vec<Routine>,
    pub methods: Vec<Routine>,
    pub domains: Vec<Domain>,
    pub domain_functions: Vec<DomainFunction>,
    pub axioms: Vec<Axiom>,
    pub members: Vec<ir::Member>,
    /// The methods that have a `goto`.
    pub methods_with_goto: Vec<ir::MethodId>,
    /// Whether any `decreases` clause has a measure.
    pub has_measures: bool,
    /// The type of predicate instances, once one is used.
    pub instance_type: Option<Ty>,
}

pub struct Variable {
    pub name: Name,
    pub ty: Ty,
    pub span: Span,
}

pub struct Field {
    pub header: Header,
    pub ty: Ty,
}

pub struct Predicate {
    pub header: Header,
    pub params: Vec<Var>,
    pub body: Option<Term>,
    /// The function that gives its instances as values, once one is used.
    pub instance: Option<FunctionId>,
}

/// A method, or a function, whose one result is `result`.
pub struct Routine {
    pub header: Header,
    pub params: Vec<Var>,
    pub results: Vec<Var>,
    pub requires: Vec<Term>,
    pub ensures: Vec<Term>,
    /// At most one `Measure` and one `Terminates`.
    pub decreases: Vec<Term>,
    pub body: Option<Term>,
    pub opaque: bool,
    /// Whether a function's precondition holds a permission.
    pub reads_heap: bool,
}

impl Routine {
    /// A routine with no clauses and no body.
    pub fn new(header: Header, params: Vec<Var>, results: Vec<Var>) -> Routine {
        Routine {
            header,
            params,
            results,
            requires: Vec::new(),
            ensures: Vec::new(),
            decreases: Vec::new(),
            body: None,
            opaque: false,
            reads_heap: false,
        }
    }

    /// Sets the preconditions.
    pub fn require(&mut self, requires: Vec<Term>) {
        self.reads_heap = requires.iter().any(|clause| clause.has(SPATIAL));
        self.requires = requires;
    }

    /// Its clauses and its body.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.requires.iter().chain(&self.ensures).chain(&self.decreases).chain(&self.body)
    }
}

pub struct Domain {
    pub header: Header,
    pub params: Vec<Name>,
    pub interpretation: Option<String>,
    /// Whether it is from the user's files, and not from the standard library or generated.
    pub user_written: bool,
    pub adt: Option<Adt>,
}

/// The functions that make a domain an ADT.
#[derive(Clone)]
pub struct Adt {
    /// Gives the position of a value's constructor.
    pub tag: DomainFunctionIx,
    pub constructors: Vec<Constructor>,
    /// The destructors that `derives contains` speaks of.
    pub contained: Vec<DomainFunctionIx>,
}

#[derive(Clone)]
pub struct Constructor {
    pub symbol: DomainFunctionIx,
    pub destructors: Vec<DomainFunctionIx>,
}

pub struct DomainFunction {
    pub header: Header,
    pub domain: DomainIx,
    pub params: Vec<Ty>,
    pub result: Ty,
    pub unique: bool,
    pub interpretation: Option<String>,
    /// Whether the user's own text applies it.
    pub mentioned: bool,
}

pub struct Axiom {
    pub header: Header,
    pub domain: DomainIx,
    pub user_written: bool,
    pub extends_order: bool,
    pub body: Term,
}

/// The header of a declaration that has this name and span.
pub fn header(name: &str, span: Span) -> Header {
    Header { name: name.to_owned(), span }
}

impl Model {
    /// Every clause, body and axiom.
    pub fn terms_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        let routines = self.functions.iter_mut().chain(&mut self.methods).flat_map(|routine| {
            let clauses = [&mut routine.requires, &mut routine.ensures, &mut routine.decreases];
            clauses.into_iter().flatten().chain(&mut routine.body)
        });
        let predicates = self.predicates.iter_mut().flat_map(|predicate| &mut predicate.body);
        routines.chain(predicates).chain(self.axioms.iter_mut().map(|axiom| &mut axiom.body))
    }

    /// A new variable.
    pub fn add_var(&mut self, name: impl Into<Name>, ty: Ty, span: Span) -> Var {
        self.vars.push(Variable { name: name.into(), ty, span });
        Var(self.vars.len() as u32 - 1)
    }

    /// A use of a variable.
    pub fn var(&self, var: Var, span: Span) -> Term {
        Term::leaf(Node::Var(var), self[var].ty, span)
    }

    /// A new domain with no functions, marked as not written by the user.
    pub fn add_domain(&mut self, header: Header, params: Vec<Name>) -> DomainIx {
        let domain =
            Domain { header, params, interpretation: None, user_written: false, adt: None };
        self.domains.push(domain);
        DomainIx(self.domains.len() as u32 - 1)
    }

    /// A new uninterpreted function of a domain.
    pub fn add_domain_function(
        &mut self,
        header: Header,
        domain: DomainIx,
        params: Vec<Ty>,
        result: Ty,
    ) -> DomainFunctionIx {
        let (unique, interpretation, mentioned) = (false, None, false);
        self.domain_functions.push(DomainFunction {
            header,
            domain,
            params,
            result,
            unique,
            interpretation,
            mentioned,
        });
        DomainFunctionIx(self.domain_functions.len() as u32 - 1)
    }

    /// Adds an axiom that is part of an encoding.
    pub fn add_axiom(&mut self, domain: DomainIx, body: Term) {
        let header = header("", body.span);
        self.axioms.push(Axiom { header, domain, user_written: false, extends_order: false, body });
    }

    /// The domain's type parameters, as types.
    pub fn type_params(&mut self, domain: DomainIx) -> Args {
        let count = self[domain].params.len() as u32;
        (0..count).map(|index| self.types.make(Head::Param(index), &[])).collect()
    }

    /// The domain applied to its own type parameters.
    pub fn own_type(&mut self, domain: DomainIx) -> Ty {
        let params = self.type_params(domain);
        self.types.make(Head::Domain(domain), &params)
    }

    /// `symbol(args)` in the instance of its domain that has these type arguments.
    pub fn apply(
        &mut self,
        symbol: DomainFunctionIx,
        types: &[Ty],
        args: Vec<Term>,
        span: Span,
    ) -> Term {
        let instance = self.types.make(Head::Domain(self[symbol].domain), types);
        let ty = self.types.substitute(self[symbol].result, types);
        Term::new(Node::DomainFunction(symbol, instance), args, ty, span)
    }

    /// The domain with this name.
    pub fn domain_named(&self, name: &str) -> Option<DomainIx> {
        let found = self.domains.iter().position(|domain| domain.header.name == name)?;
        Some(DomainIx(found as u32))
    }

    /// The relation with this name, if its domain has `arity` type parameters and it takes `params`.
    pub fn relation(&self, name: &str, arity: usize, params: &[Ty]) -> Option<DomainFunctionIx> {
        let found = self.domain_functions.iter().position(|symbol| {
            let domain = &self[symbol.domain];
            (symbol.header.name == name && domain.adt.is_none() && domain.params.len() == arity)
                && (symbol.params == params && symbol.result == Ty::BOOL)
        })?;
        Some(DomainFunctionIx(found as u32))
    }

    /// The instance `predicate(args)` as a value: an abstract function of the predicate's snapshot.
    pub fn instance(&mut self, predicate: PredicateId, args: Vec<Term>, span: Span) -> Term {
        let ty = self.instance_type.unwrap_or_else(|| {
            let declared = self.domain_named("PredicateInstance");
            let domain = declared.filter(|&domain| self[domain].params.is_empty());
            let domain = domain
                .unwrap_or_else(|| self.add_domain(header("PredicateInstance", span), vec![]));
            self.own_type(domain)
        });
        self.instance_type = Some(ty);
        let function = self[predicate].instance.unwrap_or_else(|| self.add_instance(predicate, ty));
        self[predicate].instance = Some(function);
        Term::new(Node::Apply(function, false), args, ty, span)
    }

    fn add_instance(&mut self, predicate: PredicateId, ty: Ty) -> FunctionId {
        let Header { name, span } = self[predicate].header.clone();
        let params = self[predicate].params.clone();
        let args = params.iter().map(|&param| self.var(param, span)).collect();
        let resource = Term::formula(Node::Predicate(predicate), args, span);
        let some = Term::leaf(Node::Wildcard, Ty::PERM, span);
        let result = self.add_var("result", ty, span);
        let mut function = Routine::new(header(&format!("#{name}"), span), params, vec![result]);
        function.require(vec![Term::formula(Node::Access, vec![resource, some], span)]);
        function.decreases =
            vec![Term::formula(Node::Terminates, vec![Term::truth(true, span)], span)];
        self.functions.push(function);
        FunctionId(self.functions.len() as u32 - 1)
    }

    /// Whether the node itself, apart from its arguments, depends on the current heap.
    pub fn reads_heap(&self, node: &Node) -> bool {
        match *node {
            Node::Apply(function, _) => self[function].reads_heap,
            Node::Field(_) | Node::Predicate(_) | Node::Wand => true,
            _ => false,
        }
    }
}
