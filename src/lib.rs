//! A fast verifier for the Viper intermediate language.
