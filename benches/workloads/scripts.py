"""Scripts that keep the VM busy."""

import random


def scripts(statements: int) -> dict[str, str]:
    """Every statement depends on a property, so none of them can be folded away or dropped."""
    choices = random.Random(7)

    def prop() -> str:
        return f'getprop("ro.p{choices.randrange(16)}")'

    def branches() -> str:
        condition = f'{prop()} == "v{choices.randrange(16)}" || !{prop()} && {prop()} != "x"'
        return f'if {condition} then stdout("") else assert({prop()}) endif'

    def strings() -> str:
        return f'assert(is_substring({prop()}, "/system/lib/" + {prop()} + "/" + concat({prop()}, ".so")) || {prop()})'

    def calls() -> str:
        return f'set_progress(ifelse(less_than_int(getprop("ro.n"), {choices.randrange(100)}), 0.25, 0.5))'

    return {shape.__name__: "".join(shape() + ";\n" for _ in range(statements)) for shape in (branches, strings, calls)}
