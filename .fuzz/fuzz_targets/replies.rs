//! Any bytes give replies and then an error, however the pipe cuts them up, and a reply reads back
//! from its own text.

#![no_main]

use std::io::BufReader;

use smt::solver::read_reply;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut whole, mut dripping) = (bytes, BufReader::with_capacity(1, bytes));
    loop {
        let reply = read_reply(&mut whole);
        assert_eq!(reply, read_reply(&mut dripping));
        let Ok(reply) = reply else { break };
        assert_eq!(read_reply(&mut reply.to_string().as_bytes()), Ok(reply));
    }
});
