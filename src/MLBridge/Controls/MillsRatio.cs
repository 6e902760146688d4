using MathNet.Numerics;
using MLBridge.Compute;

namespace MLBridge.Controls;

/// <summary>
/// R(u) = e^(u²/2) ∫ e^(−x²/2) dx from u to infinity, for u ≥ 0. It gives a Gaussian's tail without underflow. With
/// t = 1/(1 + u/4), R/t is smooth on [0, 1], and a polynomial matches it to the rounding of float32.
/// </summary>
internal static class MillsRatio
{
    private const double Stretch = 4;
    private const int Degree = 10;

    /// <summary>From here on, so many terms of Laplace's continued fraction are exact in float64.</summary>
    private const double FractionFrom = 5;
    private const int FractionTerms = 40;

    /// <summary>Those of R/t in powers of 2t − 1, the highest first.</summary>
    private static readonly double[] Coefficients = Interpolate();

    public static Expr Of(Expr u)
    {
        Expr t = Stretch / (Stretch + u);
        Expr x = (2 * t) - 1;
        return t * Coefficients.Aggregate((Expr)0, (sum, coefficient) => (sum * x) + coefficient);
    }

    private static double[] Interpolate()
    {
        static double ChebyshevNode(int k) => Math.Cos(Math.PI * (k + 0.5) / (Degree + 1));
        double[] nodes = [.. Enumerable.Range(0, Degree + 1).Select(ChebyshevNode)];
        double[] values = [.. nodes.Select(x => (x + 1) / 2).Select(t => Exact((Stretch / t) - Stretch) / t)];
        return [.. Enumerable.Reverse(Fit.Polynomial(nodes, values, Degree))];
    }

    private static double Exact(double u)
    {
        if (u < FractionFrom)
        {
            return Math.Sqrt(Math.PI / 2) * Math.Exp(u * u / 2) * SpecialFunctions.Erfc(u / Math.Sqrt(2));
        }

        return 1 / Enumerable.Range(1, FractionTerms).Reverse().Aggregate(u, (tail, k) => u + (k / tail));
    }
}
