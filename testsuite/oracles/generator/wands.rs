//! Wands: those that are only named, and those that are packaged with a script.

use super::Generator;
use super::clauses::Shape;
use super::site::Site;
use crate::interpreter::State;

impl Generator<'_> {
    /// The site for the sides of a wand that stands at `site`.
    fn in_wand(&self, site: &Site, opening: &str, closing: &str) -> Site {
        let states = site.states.iter().map(State::emptied).collect();
        let mut inner = site.inside(opening, closing, states);
        inner.suppliers = site.states.clone();
        inner.forbidding(&["introspect", "pair", "lhs", "inventing"])
    }

    /// Grows the left side of a wand.
    fn left_side(&mut self, site: &mut Site) -> Vec<String> {
        let count = *self.dice.pick(&[0, 1, 1, 1, 1, 2]);
        self.inhaled(site, Shape { rule: "leftClause", separator: " && ", count })
    }

    fn right_shape(&self) -> Shape {
        Shape { rule: "rightClause", separator: " && ", count: *self.dice.pick(&[1, 2, 2, 3, 3]) }
    }

    /// Offers a wand for later use.
    fn remember_wand(&mut self, left: &str, right: &str) -> String {
        let wand = format!("({left}) --* ({right})");
        self.remember("wand", &wand);
        self.remember("suppliedApply", format!("inhale {left}; apply {wand}"));
        wand
    }

    /// Grows a wand in the place of `@wand`, if the piece has that.
    pub(super) fn with_new_wand(&mut self, site: &Site, piece: String) -> String {
        let Some((start, end)) = piece.split_once("@wand") else { return piece };
        let (shape, closing) = (self.right_shape(), end.replace("@wand", "true --* true"));
        let mut on_left = self.in_wand(site, &format!("{start}("), &format!(") --* true{closing}"));
        let left = shape.join(&self.left_side(&mut on_left));
        let mut on_right =
            self.in_wand(site, &format!("{start}({left}) --* ("), &format!("){closing}"));
        on_left.states.iter_mut().for_each(|state| state.mark(Some("lhs")));
        on_right.states = on_left.states.iter().map(State::emptied).collect();
        on_right.suppliers = on_left.states;
        let right = shape.join(&self.inhaled(
            &mut on_right.allowing(if self.dice.one_in(6) {
                &["lhs", "inventing"]
            } else {
                &["lhs"]
            }),
            shape,
        ));
        piece.replace("@wand", &self.remember_wand(&left, &right))
    }

    /// Grows a left side, then a script, and then a right side that the script leaves.
    pub(super) fn package(&mut self, site: &Site) -> Option<String> {
        let shape = self.right_shape();
        let clauses = self.left_side(&mut self.in_wand(site, "package (", ") --* true\n"));
        let (left, parsed) = (shape.join(&clauses), self.exprs(&clauses));
        let states = self.those(&site.states, |state| {
            self.interpreter.enter_package(state, &parsed).map(|inner| *state = inner)
        });
        let mut in_script = site
            .inside(&format!("package ({left}) --* true {{\n"), "}\n", states)
            .forbidding(&["introspect", "z", "k", "c", "u"])
            .allowing(&["script", "lhs"]);
        let script = if self.dice.one_in(4) {
            String::new()
        } else {
            self.nested(&mut in_script, 3).concat()
        };
        let mut on_right = self
            .in_wand(site, &format!("package ({left}) --* ("), &format!(") {{\n{script}}}\n"))
            .allowing(&["lhs"]);
        on_right.states = in_script.states.clone();
        let mut right = Vec::new();
        self.exhaled(&mut on_right, shape, &mut right);
        if self.dice.one_in(8) {
            in_script.suppliers = on_right.suppliers;
            right.extend(self.draw("openClause", &in_script));
        }
        // Without its first clause, or with that one last, a right side may not frame itself.
        if let [first, rest @ ..] = &right[..] {
            let moved = [rest, &right[..usize::from(self.dice.one_in(2))]].concat();
            if !rest.is_empty() && !self.interpreter.is_pure(&self.expr(first)) {
                self.try_out(
                    site,
                    &format!("package ({left}) --* ({}) {{\n{script}}}\n", shape.join(&moved)),
                );
            }
        }
        let text =
            format!("package {} {{\n{script}}}", self.remember_wand(&left, &shape.join(&right)));
        self.remember("packaged", &text);
        Some(text)
    }
}
