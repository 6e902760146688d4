using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>A user's formula in t, q and p, known to parse. It becomes a graph once its variables are given.</summary>
internal sealed class Formula
{
    public const int LongestText = 1_000_000;

    private readonly List<Token> tokens;
    private readonly Dictionary<string, double> constants = [];

    private Formula(string text, IReadOnlyDictionary<string, double>? named)
    {
        tokens = FormulaLexer.Split(text);
        foreach ((string spelt, double value) in named ?? constants)
        {
            string name = FormulaLexer.PlainName(spelt);
            constants[name] =
                FormulaNames.IsReserved(name) || !double.IsFinite(value)
                    ? throw new InputException(
                        $"the constant '{spelt}' has the name of a variable or function, or is not finite. Give it another name or value.",
                        "constants." + spelt
                    )
                    : value;
        }
    }

    /// <exception cref="InputException">The text is no formula. The message gives the column.</exception>
    public static Formula Parse(string text, IReadOnlyDictionary<string, double>? constants = null)
    {
        ArgumentNullException.ThrowIfNull(text);
        if (text.Length > LongestText)
        {
            throw new InputException($"the formula has more than {LongestText} characters. Shorten it with sum(...).");
        }

        // The dimension is not known yet, so every variable and component passes as one unknown.
        var formula = new Formula(text, constants);
        Expr unknown = Expr.Input(1);
        var names = new FormulaNames(formula.constants, unknown, unknown, unknown);
        Expr value = new FormulaParser(
            formula.tokens,
            name => FormulaNames.IsReserved(name.Text) ? unknown : names.Find(name),
            (_, _, _) => unknown
        ).Parse();
        return Graph.Sorted(value).TrueForAll(node => node.Scalar is not { } number || double.IsFinite(number))
            ? formula
            : throw new InputException(
                "a constant part of the formula is not finite. Look for a division by 0, an overflow, or a root or logarithm of a negative number."
            );
    }

    /// <summary>The formula's value, one number for each path. A variable that is null may not occur.</summary>
    /// <exception cref="InputException">It uses such a variable or a component that does not exist, or its value is a vector.</exception>
    public Expr Build(Expr? time, Expr position, Expr? momentum)
    {
        Expr value = new FormulaParser(
            tokens,
            new FormulaNames(constants, time, position, momentum).Find,
            FormulaNames.Pick
        ).Parse();
        return value.Width == 1
            ? value
            : throw new InputException(
                $"the formula gives {value.Width} components instead of one number. Add them up with sum(...), or use q1, q2, …."
            );
    }
}
