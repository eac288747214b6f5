//! Any bytes give replies and then an error, however the pipe cuts them up, and a reply reads back
//! from its own text.

#![no_main]

use std::io::BufReader;

use smt::sexp::{Limits, Reader, parse};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut whole = Reader::new(bytes, Limits::default());
    let mut dripping = Reader::new(BufReader::with_capacity(1, bytes), Limits::default());
    loop {
        let reply = whole.read();
        assert_eq!(reply, dripping.read());
        let Ok(Some(reply)) = reply else { break };
        assert_eq!(parse(&reply.to_string(), Limits::default()), Ok(vec![reply]));
    }
});
