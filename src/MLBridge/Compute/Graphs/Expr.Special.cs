namespace MLBridge.Compute;

/// <summary>Special functions that are made of other operations, and so have derivatives of every order.</summary>
internal sealed partial class Expr
{
    /// <summary>From here on, Stirling's series is exact in double precision.</summary>
    private const int StirlingStart = 8;

    /// <summary>The coefficients B₂ₖ / (2k (2k − 1)) of that series.</summary>
    private static readonly double[] StirlingSeries =
    [
        1.0 / 12,
        -1.0 / 360,
        1.0 / 1260,
        -1.0 / 1680,
        1.0 / 1188,
        -691.0 / 360_360,
        1.0 / 156,
    ];

    public static Expr InverseSinh(Expr x) => Log(x + Sqrt(1 + (x * x)));

    /// <summary>log Γ(x) for x above 0. Below 0 it is NaN, as the logarithm is.</summary>
    public static Expr LogGamma(Expr x)
    {
        // Γ(x) = Γ(x + n) / (x (x + 1) … (x + n − 1)). A large x stays out of the product, which it would overflow.
        Expr isSmall = Less(x, StirlingStart);
        Expr small = Select(isSmall, x, 1);
        Expr rising = Enumerable.Range(1, StirlingStart - 1).Select(k => small + k).Aggregate((a, b) => a * b);
        Expr shift = Select(isSmall, Log(small) + Log(rising), 0);

        Expr y = Select(isSmall, x + StirlingStart, x);
        Expr inverse = 1 / y;
        Expr inverseSquare = inverse * inverse;
        Expr series = Enumerable
            .Reverse(StirlingSeries)
            .Aggregate((Expr)0, (sum, term) => (sum * inverseSquare) + term);
        return ((y - 0.5) * Log(y)) - y + (Math.Log(2 * Math.PI) / 2) + (series * inverse) - shift;
    }
}
