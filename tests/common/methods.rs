pub const METHODS: [&str; 12] = [
    "auto",
    "arc-q",
    "tr",
    "arc",
    "ls-arc",
    "ls-tr",
    "ls-armijo",
    "arc-en",
    "tr-en",
    "ldl-tr",
    "multipoint",
    "lbfgs",
];
