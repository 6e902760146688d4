using System.Collections.Concurrent;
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
    private readonly FormulaConstants constants;
    private readonly Geometry geometry;

    /// <summary>
    /// The graph for each geometry and set of variables, with its inputs, if the formula holds data; else null. Data
    /// are then folded only once, and all graphs share one copy of each matrix.
    /// </summary>
    private readonly ConcurrentDictionary<(Geometry, string), (Expr Graph, Expr[] Inputs)>? templates;

    private Formula(List<Token> tokens, FormulaConstants constants)
    {
        this.tokens = tokens;
        this.constants = constants;
        geometry = Geometry.Plain;
        templates = tokens.Exists(token => constants.Arrays.ContainsKey(token.Text)) ? [] : null;
    }

    private Formula(Formula other, Geometry geometry)
    {
        tokens = other.tokens;
        constants = other.constants;
        templates = other.templates;
        this.geometry = geometry;
    }

    /// <summary>Whether it names a function with a kink or a jump.</summary>
    public bool NamesKink => tokens.Exists(token => Kinked.Contains(token.Text));

    /// <summary>Whether it names a function that itself jumps.</summary>
    public bool NamesJump =>
        tokens.Exists(token =>
            token.Text.Equals("sign", StringComparison.OrdinalIgnoreCase) && !constants.Has(token.Text)
        );

    /// <exception cref="InputException">The text is no formula. The message gives the column.</exception>
    public static Formula Parse(string text, IReadOnlyDictionary<string, double>? constants = null)
    {
        var formula = new Formula(Split(text), WithPlainNames(constants));
        RequireFiniteConstants(formula.BuildInAnyDimension().Flat);
        return formula;
    }

    /// <summary>The value of a formula of constants, which may be an array; null if it has a variable.</summary>
    /// <exception cref="InputException">The text is no formula, or its value is not finite.</exception>
    public static ArrayExpr? Evaluate(string text, FormulaConstants constants)
    {
        ArrayExpr value = new Formula(Split(text), constants).BuildArray(null, Expr.Input(1), null, null);
        RequireFiniteConstants(value.Flat);
        return value.Values is null ? null : value;
    }

    /// <summary>Whether a text has one of some names in it. One that is no formula has none.</summary>
    public static bool NamesAny(string text, IEnumerable<string> names)
    {
        try
        {
            return Split(text).Select(token => token.Text).Intersect(names.Select(FormulaLexer.PlainName)).Any();
        }
        catch (InputException)
        {
            return false;
        }
    }

    /// <summary>The same formula, for positions that list particles or the sites of a lattice.</summary>
    public Formula Among(Geometry others) => new(this, others);

    /// <summary>The formula's value, one number for each path. A variable that is null may not occur.</summary>
    /// <remarks>The knobs take the place of the constants of their names.</remarks>
    /// <exception cref="InputException">
    /// It uses such a variable or a component that does not exist, shapes do not fit, or its value is an array.
    /// </exception>
    public Expr Build(Expr? time, Expr position, Expr? momentum, IReadOnlyDictionary<string, Expr>? knobs = null)
    {
        if (templates is null)
        {
            return OneNumber(BuildArray(time, position, momentum, knobs));
        }

        (Expr, Expr[]) Template()
        {
            static Expr? Like(Expr? variable) => variable is null ? null : Expr.Input(variable.Width);
            (Expr? t, Expr q, Expr? p) = (Like(time), Like(position)!, Like(momentum));
            Dictionary<string, Expr>? turned = knobs?.ToDictionary(knob => knob.Key, knob => Like(knob.Value)!);
            Expr value = OneNumber(BuildArray(t, q, p, turned));
            RequireFiniteConstants(value);
            return (LeastSquares.Shortened(value), Variables(t, q, p, turned));
        }

        string variables = $"{time?.Width} {position.Width} {momentum?.Width} {string.Join(' ', knobs?.Keys ?? [])}";
        (Expr graph, Expr[] inputs) = templates.GetOrAdd((geometry, variables), _ => Template());
        return Graph.Substitute(graph, inputs, Variables(time, position, momentum, knobs));
    }

    private static List<Token> Split(string text)
    {
        ArgumentNullException.ThrowIfNull(text);
        return text.Length <= LongestText
            ? FormulaLexer.Split(text)
            : throw new InputException(
                $"the formula has more than {LongestText} characters. "
                    + "Shorten it with sum(...), and put data under 'constants'."
            );
    }

    private static Expr[] Variables(
        Expr? time,
        Expr position,
        Expr? momentum,
        IReadOnlyDictionary<string, Expr>? knobs
    ) => [.. new[] { time, position, momentum }.OfType<Expr>(), .. knobs?.Values ?? []];

    private static Expr OneNumber(ArrayExpr value) =>
        value.Size == 1
            ? value.Flat
            : throw new InputException(
                $"the formula gives {value.Size} components instead of one number. "
                    + "Add them up with sum(...), or use q1, q2, …."
            );

    private static void RequireFiniteConstants(Expr graph)
    {
        if (Graph.Sorted(graph).Exists(node => node.Numbers is { } numbers && !numbers.Values.All(double.IsFinite)))
        {
            throw new InputException(
                "a constant part of the formula is not finite. "
                    + "Look for a division by 0, an overflow, or a root or logarithm of a negative number."
            );
        }
    }

    private static FormulaConstants WithPlainNames(IReadOnlyDictionary<string, double>? constants)
    {
        var plain = new FormulaConstants();
        foreach ((string spelt, ArrayExpr value) in FormulaConstants.CopyOf(constants).All)
        {
            string name = FormulaLexer.PlainName(spelt);
            if (FormulaNames.IsReserved(name) || !Array.TrueForAll(value.Values!, double.IsFinite))
            {
                throw new InputException(
                    $"the constant '{spelt}' has the name of a variable or function, or is not finite. "
                        + "Give it another name or value.",
                    "constants." + spelt
                );
            }

            plain.Add(name, value);
        }

        return plain;
    }

    private ArrayExpr BuildArray(Expr? time, Expr position, Expr? momentum, IReadOnlyDictionary<string, Expr>? knobs)
    {
        var names = new FormulaNames(constants, time, position, momentum);
        Expr SquaredDistances(Token pairs) =>
            geometry.Particles?.SquaredDistances(position)
            ?? throw pairs.Error("pairs(...) needs to know the particles. Add 'particles: {count: …, space: …}'.");

        ArrayExpr LookUp(Token name) =>
            knobs?.GetValueOrDefault(name.Text) is { } knob ? new ArrayExpr(knob) : names.Find(name);
        var scope = new FormulaScope(constants, LookUp, SquaredDistances) { Lattice = geometry.Lattice };
        return new FormulaParser(tokens, scope).Parse();
    }

    /// <summary>
    /// Checks the text before the dimension is known: every variable and component passes as one unknown.
    /// </summary>
    private ArrayExpr BuildInAnyDimension()
    {
        var unknown = new ArrayExpr(Expr.Input(1));
        var names = new FormulaNames(constants, unknown.Flat, unknown.Flat, unknown.Flat);
        ArrayExpr LookUp(Token name) =>
            name.Text is "q" or "p" ? ArrayExpr.Vector(unknown.Flat)
            : FormulaNames.IsReserved(name.Text) ? unknown
            : names.Find(name);
        var scope = new FormulaScope(constants, LookUp, SquaredDistances: _ => Expr.Input(1)) { Unknown = unknown };
        return new FormulaParser(tokens, scope).Parse();
    }
}
