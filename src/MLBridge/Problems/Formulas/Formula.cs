using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>A user's formula in t, q and p, known to parse. It becomes a graph once its variables are given.</summary>
internal sealed class Formula
{
    public const int LongestText = 1_000_000;

    private static readonly HashSet<string> Kinked = new(
        ["abs", "|", "norm", "‖", "min", "minimum", "max", "maximum", "sign"],
        StringComparer.OrdinalIgnoreCase
    );

    private readonly List<Token> tokens;
    private readonly Dictionary<string, double> constants;
    private readonly Particles? particles;

    private Formula(List<Token> tokens, Dictionary<string, double> constants, Particles? particles = null)
    {
        this.tokens = tokens;
        this.constants = constants;
        this.particles = particles;
    }

    /// <summary>Whether it names a function with a kink or a jump.</summary>
    public bool NamesKink => tokens.Exists(token => Kinked.Contains(token.Text));

    /// <summary>Whether it names a function that itself jumps.</summary>
    public bool NamesJump =>
        tokens.Exists(token =>
            token.Text.Equals("sign", StringComparison.OrdinalIgnoreCase) && !constants.ContainsKey(token.Text)
        );

    /// <exception cref="InputException">The text is no formula. The message gives the column.</exception>
    public static Formula Parse(string text, IReadOnlyDictionary<string, double>? constants = null)
    {
        ArgumentNullException.ThrowIfNull(text);
        if (text.Length > LongestText)
        {
            throw new InputException($"the formula has more than {LongestText} characters. Shorten it with sum(...).");
        }

        var formula = new Formula(FormulaLexer.Split(text), WithPlainNames(constants));
        List<Expr> nodes = Graph.Sorted(formula.BuildInAnyDimension());
        if (nodes.Exists(node => node.Scalar is { } number && !double.IsFinite(number)))
        {
            throw new InputException(
                "a constant part of the formula is not finite. "
                    + "Look for a division by 0, an overflow, or a root or logarithm of a negative number."
            );
        }

        return formula;
    }

    /// <summary>The same formula, with the particles that pairs(...) goes over.</summary>
    public Formula Among(Particles? others) => new(tokens, constants, others);

    /// <summary>The formula's value, one number for each path. A variable that is null may not occur.</summary>
    /// <remarks>The knobs take the place of the constants of their names.</remarks>
    /// <exception cref="InputException">
    /// It uses such a variable or a component that does not exist, or its value is a vector.
    /// </exception>
    public Expr Build(Expr? time, Expr position, Expr? momentum, IReadOnlyDictionary<string, Expr>? knobs = null)
    {
        var names = new FormulaNames(constants, time, position, momentum);
        Expr SquaredDistances(Token pairs) =>
            particles?.SquaredDistances(position)
            ?? throw pairs.Error("pairs(...) needs to know the particles. Add 'particles: {count: …, space: …}'.");

        Expr LookUp(Token name) => knobs?.GetValueOrDefault(name.Text) ?? names.Find(name);
        var scope = new FormulaScope(constants, LookUp, FormulaNames.Pick, SquaredDistances);
        Expr value = new FormulaParser(tokens, scope).Parse();
        if (value.Width != 1)
        {
            throw new InputException(
                $"the formula gives {value.Width} components instead of one number. "
                    + "Add them up with sum(...), or use q1, q2, …."
            );
        }

        return value;
    }

    private static Dictionary<string, double> WithPlainNames(IReadOnlyDictionary<string, double>? constants)
    {
        var plain = new Dictionary<string, double>();
        if (constants is null)
        {
            return plain;
        }

        foreach ((string spelt, double value) in constants)
        {
            string name = FormulaLexer.PlainName(spelt);
            if (FormulaNames.IsReserved(name) || !double.IsFinite(value))
            {
                throw new InputException(
                    $"the constant '{spelt}' has the name of a variable or function, or is not finite. "
                        + "Give it another name or value.",
                    "constants." + spelt
                );
            }

            plain[name] = value;
        }

        return plain;
    }

    /// <summary>
    /// Checks the text before the dimension is known: every variable and component passes as one unknown.
    /// </summary>
    private Expr BuildInAnyDimension()
    {
        Expr unknown = Expr.Input(1);
        var names = new FormulaNames(constants, unknown, unknown, unknown);
        Expr LookUp(Token name) => FormulaNames.IsReserved(name.Text) ? unknown : names.Find(name);
        var scope = new FormulaScope(constants, LookUp, Pick: (_, _, _) => unknown, SquaredDistances: _ => unknown);
        return new FormulaParser(tokens, scope).Parse();
    }
}
