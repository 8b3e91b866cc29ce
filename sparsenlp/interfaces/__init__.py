"""Other tools' conventions, translated: AMPL's protocol, Ipopt's options, SciPy and cyipopt."""
