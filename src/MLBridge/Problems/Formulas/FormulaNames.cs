using System.Globalization;
using MLBridge.Compute;
using MLBridge.Platform;
using static MLBridge.Compute.Expr;

namespace MLBridge.Problems;

/// <summary>What the names in a formula stand for. A variable that is null may not be used.</summary>
internal sealed record FormulaNames(FormulaConstants Constants, Expr? Time, Expr Position, Expr? Momentum)
{
    public const string Pairs = "pairs";

    /// <summary>A constant may have one of these names, and then hides the function.</summary>
    private static readonly HashSet<string> Hideable = new(StringComparer.OrdinalIgnoreCase)
    {
        "logsumexp",
        "sign",
        "erf",
        "atan2",
        "arctan2",
        "softplus",
        "sigmoid",
        "lgamma",
        "mean",
        "roll",
        "reshape",
    };

    /// <summary>The functions that act on each component. The others are <see cref="ArrayFunctions"/>.</summary>
    public static readonly IReadOnlyDictionary<string, (int Arity, Func<Expr[], Expr> Apply)> Functions =
        new Dictionary<string, (int, Func<Expr[], Expr>)>(StringComparer.OrdinalIgnoreCase)
        {
            ["exp"] = (1, x => Exp(x[0])),
            ["log"] = (1, x => StableLogarithm.Of(x[0])),
            ["ln"] = (1, x => StableLogarithm.Of(x[0])),
            ["log10"] = (1, x => StableLogarithm.Of(x[0]) / Math.Log(10)),
            ["sqrt"] = (1, x => Sqrt(x[0])),
            ["sin"] = (1, x => Sin(x[0])),
            ["cos"] = (1, x => Cos(x[0])),
            ["tan"] = (1, x => Sin(x[0]) / Cos(x[0])),
            ["sinh"] = (1, x => (Exp(x[0]) - Exp(-x[0])) / 2),
            ["cosh"] = (1, x => (Exp(x[0]) + Exp(-x[0])) / 2),
            ["tanh"] = (1, x => Tanh(x[0])),
            ["abs"] = (1, x => Abs(x[0])),
            ["sign"] = (1, x => Sign(x[0])),
            ["erf"] = (1, x => Erf(x[0])),
            ["atan2"] = (2, x => Atan2(x[0], x[1])),
            ["arctan2"] = (2, x => Atan2(x[0], x[1])),
            ["softplus"] = (1, x => Softplus(x[0])),
            ["sigmoid"] = (1, x => Sigmoid(x[0])),
            ["lgamma"] = (1, x => LogGamma(x[0])),
            ["square"] = (1, x => x[0] * x[0]),
            ["pow"] = (2, x => Power(x[0], x[1])),
            ["min"] = (2, x => Min(x[0], x[1])),
            ["max"] = (2, x => Max(x[0], x[1])),
            ["minimum"] = (2, x => Min(x[0], x[1])),
            ["maximum"] = (2, x => Max(x[0], x[1])),
        };

    /// <summary>Whether a name belongs to a variable or a function, so that a constant cannot have it.</summary>
    public static bool IsReserved(string name) =>
        name is "t" or "q" or "p" or "pi" or "π"
        || Component(name) is > 0
        || ((Functions.ContainsKey(name) || ArrayFunctions.All.ContainsKey(name)) && !Hideable.Contains(name));

    public ArrayExpr Find(Token name) =>
        name.Text switch
        {
            _ when Constants.Find(name.Text) is { } value => value,
            "pi" or "Pi" or "PI" or "π" => Math.PI,
            "e" => Math.E,
            "t" => new ArrayExpr(Time ?? throw name.Error("this formula cannot depend on the time t. Remove it.")),
            "q" => ArrayExpr.Vector(Position),
            "p" => ArrayExpr.Vector(
                Momentum ?? throw name.Error("this formula cannot depend on the momentum p. Write it in q.")
            ),
            _ when Component(name.Text) is { } number => FindComponent(name, number),
            _ => throw name.Error($"unknown name '{name.Text}'. {Advice(name.Text)}"),
        };

    /// <summary>
    /// The Euclidean norm. Its gradient at the origin is 0 instead of NaN, so that ‖q‖² is smooth there.
    /// </summary>
    public static Expr Norm(Expr vector) => vector.Width == 1 ? Abs(vector) : RootOfSquare(vector.SquaredNorm());

    /// <summary>The root of a sum of squares, with the slope 0 at the origin.</summary>
    public static Expr RootOfSquare(Expr square)
    {
        // The root is never taken of 0, where its infinite slope would spoil even the branch that is not selected.
        Expr isOffOrigin = Less(0, square);
        Expr root = Sqrt(Select(isOffOrigin, square, 1));
        return Select(isOffOrigin, root, square);
    }

    /// <summary>The number in a name such as q2 or p_2; null for any other name.</summary>
    private static int? Component(string name)
    {
        if (name is not ['q' or 'p', _, ..])
        {
            return null;
        }

        ReadOnlySpan<char> digits = name.AsSpan(name[1] == '_' ? 2 : 1);
        return int.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out int number) ? number : null;
    }

    private ArrayExpr FindComponent(Token name, int number)
    {
        Expr vector = Find(name with { Text = name.Text[..1] }).Flat;
        int width = vector.Width;
        return number >= 1 && number <= width
            ? new ArrayExpr(vector[number - 1])
            : throw name.Error(
                $"there is no such component in dimension {width}. Use q1 to q{width}, or change 'dimension'."
            );
    }

    private string Advice(string name)
    {
        string[] values = ["q", "t", "pi", .. Constants.Names];
        bool IsValue(string part) => values.Contains(part) || Component(part) is > 0;
        for (int cut = 1; cut < name.Length; cut++)
        {
            if (IsValue(name[..cut]) && IsValue(name[cut..]))
            {
                return $"For a product, write {name[..cut]} * {name[cut..]}.";
            }
        }

        if (name is "r")
        {
            return "It is the distance of a pair inside pairs(...). For the distance from the origin, write norm(q).";
        }

        if (name is "x" or "y" or "z")
        {
            return "The position is called q, and its components q1, q2, …. Data go under 'constants'.";
        }

        string[] known = [.. values, .. Functions.Keys, .. ArrayFunctions.All.Keys, Pairs];
        return $"{Spelling.Advice(name, known)} Other names go under 'constants'.";
    }
}
