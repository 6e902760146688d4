namespace MLBridge.Compute;

/// <summary>The componentwise operations, and the simplifications that keep derivatives short.</summary>
internal sealed partial class Expr
{
    public static Expr operator +(Expr a, Expr b) => Componentwise(Op.Add, a, b);

    public static Expr operator -(Expr a, Expr b) => Componentwise(Op.Subtract, a, b);

    public static Expr operator *(Expr a, Expr b) => Componentwise(Op.Multiply, a, b);

    public static Expr operator /(Expr a, Expr b) => Componentwise(Op.Divide, a, b);

    public static Expr operator -(Expr a) => Componentwise(Op.Negate, a);

    public static Expr Exp(Expr a) => Componentwise(Op.Exp, a);

    public static Expr Log(Expr a) => Componentwise(Op.Log, a);

    public static Expr Sqrt(Expr a) => Componentwise(Op.Sqrt, a);

    public static Expr Sin(Expr a) => Componentwise(Op.Sin, a);

    public static Expr Cos(Expr a) => Componentwise(Op.Cos, a);

    public static Expr Tanh(Expr a) => Componentwise(Op.Tanh, a);

    public static Expr Erf(Expr a) => Componentwise(Op.Erf, a);

    /// <summary>−1, 0 or 1. Its derivative is 0.</summary>
    public static Expr Sign(Expr a) => Less(0, a) - Less(a, 0);

    /// <summary>The angle of the point (x, y), above −π and up to π. At the origin it is 0.</summary>
    public static Expr Atan2(Expr y, Expr x)
    {
        // The smaller coordinate is divided by the larger, so that derivatives are finite on both axes.
        Expr isSteep = Less(Abs(x), Abs(y));
        Expr larger = Select(isSteep, y, x);
        Expr fromAxis = Componentwise(Op.Atan, Select(isSteep, -x, y) / Select(larger, larger, 1));
        Expr halfTurn = Select(Less(y, 0), -Math.PI, Math.PI);
        return fromAxis + (halfTurn * Select(isSteep, 0.5, Less(x, 0)));
    }

    public static Expr Abs(Expr a) => Componentwise(Op.Abs, a);

    public static Expr Sigmoid(Expr a) => Componentwise(Op.Sigmoid, a);

    public static Expr Silu(Expr a) => Componentwise(Op.Silu, a);

    /// <summary>log(1 + eᵃ), without overflow.</summary>
    public static Expr Softplus(Expr a) => Componentwise(Op.Softplus, a);

    public static Expr Min(Expr a, Expr b) => Componentwise(Op.Min, a, b);

    public static Expr Max(Expr a, Expr b) => Componentwise(Op.Max, a, b);

    public static Expr Clamp(Expr a, Expr least, Expr most) => Min(Max(a, least), most);

    /// <summary>1 where a &lt; b, and 0 elsewhere, NaN included.</summary>
    public static Expr Less(Expr a, Expr b) => Componentwise(Op.Less, a, b);

    /// <summary>
    /// The first value where the condition is not 0, else the second. A NaN in the other one does no harm.
    /// </summary>
    public static Expr Select(Expr condition, Expr then, Expr otherwise) =>
        Componentwise(Op.Select, condition, then, otherwise);

    /// <summary>The value where it is finite, else the fallback.</summary>
    public static Expr FiniteOr(Expr a, Expr fallback) => Select(Less(Abs(a), double.PositiveInfinity), a, fallback);

    /// <summary>
    /// The base must be positive, unless the exponent is one fixed number, a few whole ones, or both are constants.
    /// </summary>
    public static Expr Power(Expr a, Expr exponent)
    {
        bool areConstants = a.IsConstant && exponent.IsConstant;
        if (areConstants || exponent.Scalar is not null)
        {
            return Componentwise(Op.Power, a, exponent);
        }

        const int MostDistinctExponents = 32;
        double[] powers = exponent.Numbers is { Steps: 1 } numbers ? [.. numbers.Values.Distinct()] : [];
        if (powers.Length is 0 or > MostDistinctExponents || !Array.TrueForAll(powers, double.IsInteger))
        {
            return Exp(exponent * Log(a));
        }

        // Each power is taken only of its own components, since it or its derivative may be infinite for the others.
        Expr Include(Expr others, double power)
        {
            Expr isOwn = Less(Abs(exponent - power), 1);
            return Select(isOwn, Power(Select(isOwn, a, 1), power), others);
        }

        return powers.Aggregate((Expr)0, Include);
    }

    public Expr Dot(Expr other) => (this * other).Sum();

    public Expr SquaredNorm() => Dot(this);

    private static Expr Componentwise(Op op, params Expr[] args)
    {
        int width = BroadcastWidth(args);
        if (Array.TrueForAll(args, arg => arg.IsConstant))
        {
            // An operation ignores the operands that it does not have, so any can stand in for them.
            Numbers a = args[0].Numbers!;
            Numbers b = args[Math.Min(1, args.Length - 1)].Numbers!;
            Numbers c = args[^1].Numbers!;
            return Fold(args, width, (step, i) => Compute.Numbers.Apply(op, a[step, i], b[step, i], c[step, i]));
        }

        return Simplified(op, args)?.Spread(width) ?? new Expr(op, width, args);
    }

    private static int BroadcastWidth(Expr[] args)
    {
        int width = 1;
        foreach (Expr arg in args)
        {
            if (width == 1)
            {
                width = arg.Width;
            }
            else if (arg.Width != 1 && arg.Width != width)
            {
                throw new ArgumentException(Mismatch(width, arg.Width), nameof(args));
            }
        }

        return width;
    }

    /// <summary>A shorter form of an operation, or null. Constant factors move to the left, where they merge.</summary>
    private static Expr? Simplified(Op op, Expr[] args)
    {
        Expr a = args[0];
        Expr b = args[^1];
        return op switch
        {
            Op.Add when a.Scalar == 0 => b,
            Op.Add or Op.Subtract when b.Scalar == 0 => a,
            Op.Subtract when a.Scalar == 0 => -b,
            Op.Multiply when b.IsConstant => b * a,
            Op.Multiply when a.Scalar == 0 => a,
            Op.Multiply when a.Scalar == 1 => b,
            Op.Multiply when a.IsConstant && HasConstantFactor(b) => a * b.Args[0] * b.Args[1],
            Op.Divide when b.IsConstant => 1 / b * a,
            Op.Divide when a.Scalar == 0 => a,
            Op.Negate when a.Op == Op.Negate => a.Args[0],
            Op.Negate when HasConstantFactor(a) => -a.Args[0] * a.Args[1],
            Op.Power when b.Scalar == 0 => 1,
            Op.Power when b.Scalar == 1 => a,
            Op.Select when a.Scalar is { } condition => condition != 0 ? args[1] : args[2],
            _ => null,
        };
    }

    private static bool HasConstantFactor(Expr node) => node.Op == Op.Multiply && node.Args[0].IsConstant;
}
