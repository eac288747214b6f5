//! Interned types, which may be generic or not yet known, and their unification.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::DomainIx;

/// A type of [`Types`]. Two that contain no unknown are the same exactly when their ids are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ty(u32);

impl Ty {
    pub const INT: Ty = Ty(0);
    pub const BOOL: Ty = Ty(1);
    pub const PERM: Ty = Ty(2);
    pub const REF: Ty = Ty(3);
    /// The type of a part in which an error has been reported. It agrees with every type.
    pub const ERROR: Ty = Ty(4);
}

/// A type's constructor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    Int,
    Bool,
    Perm,
    Ref,
    Error,
    Seq,
    Set,
    Multiset,
    Map,
    Domain(DomainIx),
    /// The type parameter at this position of the enclosing domain.
    Param(u32),
    /// A type that inference has to find.
    Unknown(u32),
}

/// The arguments of a type.
pub type Args = SmallVec<[Ty; 2]>;

struct Entry {
    head: Head,
    args: Args,
    has_unknown: bool,
    has_param: bool,
    size: u32,
}

/// The table of types, and what is known of the unknowns of the current expression.
pub struct Types {
    entries: Vec<Entry>,
    ids: FxHashMap<(Head, Args), Ty>,
    solutions: Vec<Option<Ty>>,
}

impl Default for Types {
    fn default() -> Self {
        let mut types =
            Types { entries: Vec::new(), ids: FxHashMap::default(), solutions: Vec::new() };
        for head in [Head::Int, Head::Bool, Head::Perm, Head::Ref, Head::Error] {
            types.make(head, &[]);
        }
        types
    }
}

impl Types {
    /// `head[args]`.
    pub fn make(&mut self, head: Head, args: &[Ty]) -> Ty {
        let entries = &mut self.entries;
        *self.ids.entry((head, args.into())).or_insert_with(|| {
            let parts = || args.iter().map(|arg| &entries[arg.0 as usize]);
            let entry = Entry {
                head,
                args: args.into(),
                has_unknown: matches!(head, Head::Unknown(_)) || parts().any(|p| p.has_unknown),
                has_param: matches!(head, Head::Param(_)) || parts().any(|p| p.has_param),
                size: parts().fold(1, |size, part| size.saturating_add(part.size)),
            };
            entries.push(entry);
            Ty(entries.len() as u32 - 1)
        })
    }

    /// A new unknown.
    pub fn unknown(&mut self) -> Ty {
        self.solutions.push(None);
        self.make(Head::Unknown(self.solutions.len() as u32 - 1), &[])
    }

    /// Whether an unknown was made since [`Self::forget_unknowns`] was last called.
    pub fn has_unknowns(&self) -> bool {
        !self.solutions.is_empty()
    }

    /// Forgets the unknowns, of which none may be in use any more.
    pub fn forget_unknowns(&mut self) {
        self.solutions.clear();
    }

    fn entry(&self, ty: Ty) -> &Entry {
        &self.entries[self.follow(ty).0 as usize]
    }

    fn follow(&self, mut ty: Ty) -> Ty {
        while let Head::Unknown(index) = self.entries[ty.0 as usize].head
            && let Some(solution) = self.solutions[index as usize]
        {
            ty = solution;
        }
        ty
    }

    /// The constructor, as far as it is known.
    pub fn head(&self, ty: Ty) -> Head {
        self.entry(ty).head
    }

    /// The arguments.
    pub fn args(&self, ty: Ty) -> Args {
        self.entry(ty).args.clone()
    }

    /// The number of constructors in the type when it is written out.
    pub fn size(&self, ty: Ty) -> u32 {
        self.entry(ty).size
    }

    /// Whether it mentions a type parameter.
    pub fn is_generic(&self, ty: Ty) -> bool {
        self.entry(ty).has_param
    }

    /// Makes the two types equal, if they can be.
    pub fn unify(&mut self, a: Ty, b: Ty) -> bool {
        if a == b {
            return true;
        }
        let (a, b) = (self.follow(a), self.follow(b));
        match (self.head(a), self.head(b)) {
            _ if a == b => true,
            // The younger unknown points to the older, which keeps chains short.
            (Head::Unknown(x), Head::Unknown(y)) if x < y => self.solve(y, a),
            (Head::Unknown(x), _) => self.solve(x, b),
            (_, Head::Unknown(y)) => self.solve(y, a),
            (Head::Error, _) | (_, Head::Error) => true,
            (x, y) => {
                x == y && self.args(a).into_iter().zip(self.args(b)).all(|(a, b)| self.unify(a, b))
            }
        }
    }

    fn solve(&mut self, unknown: u32, ty: Ty) -> bool {
        let finite = !self.occurs(unknown, ty);
        if finite {
            self.solutions[unknown as usize] = Some(ty);
        }
        finite
    }

    fn occurs(&self, unknown: u32, ty: Ty) -> bool {
        let entry = self.entry(ty);
        entry.head == Head::Unknown(unknown)
            || entry.has_unknown && entry.args.iter().any(|&arg| self.occurs(unknown, arg))
    }

    /// The type with every solved unknown replaced.
    pub fn resolve(&mut self, ty: Ty) -> Ty {
        let ty = self.follow(ty);
        if !self.entry(ty).has_unknown {
            return ty;
        }
        let args: Args = self.args(ty).into_iter().map(|arg| self.resolve(arg)).collect();
        self.make(self.head(ty), &args)
    }

    /// Solves every unknown of the type as `Int`, and tells whether there was one.
    pub fn default_unknowns(&mut self, ty: Ty) -> bool {
        match self.head(ty) {
            Head::Unknown(index) => self.solve(index, Ty::INT),
            _ if self.entry(ty).has_unknown => {
                self.args(ty).into_iter().filter(|&arg| self.default_unknowns(arg)).count() > 0
            }
            _ => false,
        }
    }

    /// The type with `arguments` in place of the type parameters.
    pub fn substitute(&mut self, ty: Ty, arguments: &[Ty]) -> Ty {
        match self.head(ty) {
            Head::Param(index) => arguments[index as usize],
            head if self.is_generic(ty) => {
                let args: Args =
                    self.args(ty).into_iter().map(|arg| self.substitute(arg, arguments)).collect();
                self.make(head, &args)
            }
            _ => ty,
        }
    }

    /// Extends `arguments` so that substituting them in `pattern` gives `ground`, if possible.
    pub fn matches(&self, pattern: Ty, ground: Ty, arguments: &mut [Option<Ty>]) -> bool {
        let (wanted, found) = (self.entry(pattern), self.entry(ground));
        match wanted.head {
            Head::Param(index) => *arguments[index as usize].get_or_insert(ground) == ground,
            _ if !wanted.has_param => pattern == ground,
            head => {
                let mut pairs = wanted.args.iter().zip(&found.args);
                head == found.head && pairs.all(|(&p, &g)| self.matches(p, g, arguments))
            }
        }
    }

    /// Calls `visit` on each part of the type that mentions a type parameter, outermost first.
    pub fn generic_parts(&self, ty: Ty, visit: &mut impl FnMut(Ty)) {
        if self.is_generic(ty) {
            visit(ty);
            self.entry(ty).args.iter().for_each(|&arg| self.generic_parts(arg, visit));
        }
    }
}
