using System.Numerics;
using System.Runtime.CompilerServices;
using MathNet.Numerics.Interpolation;

namespace MLBridge.References;

/// <summary>
/// The solution log ∫ N(x − y; 0, variance) e^f(y) dy of the heat equation, for f given at y = 0, 1, 2, … and no mass
/// beyond them. Lengths are in grid cells, so no unit or offset of the caller's costs precision.
/// </summary>
internal sealed class HeatFlow(double[] logs)
{
    /// <summary>Terms this far below the largest, in the logarithm, are lost to rounding.</summary>
    private const double Negligible = 36;

    /// <summary>From this variance up, a sum over the nodes equals the integral to rounding.</summary>
    private const double ResolvedVariance = 3;

    private readonly Lazy<CubicSpline> spline = new(() =>
        CubicSpline.InterpolateNaturalSorted([.. logs.Select((_, i) => (double)i)], logs)
    );

    /// <summary>The solution at every node, in O(nodes × the kernel's width).</summary>
    public static double[] AtNodes(double[] logs, double variance)
    {
        int count = logs.Length;
        var kernel = new double[(2 * count) - 1];
        var result = new double[count];
        var terms = new double[count + Vector<double>.Count];
        double constant = Math.Log(2 * Math.PI * variance) / 2;
        for (int i = 0; i < kernel.Length; i++)
        {
            double gap = i - count + 1;
            kernel[i] = (-gap * gap / (2 * variance)) - constant;
        }

        Rows(0, count - 1, 0, count - 1);
        return result;

        // The terms that matter move right as the row does, so each row bounds the search for those on either side of
        // it.
        void Rows(int firstRow, int lastRow, int first, int last)
        {
            if (firstRow > lastRow)
            {
                return;
            }

            int row = (firstRow + lastRow) / 2;
            int length = last - first + 1;
            var sum = LogSum(logs.AsSpan(first, length), kernel.AsSpan(first - row + count - 1, length), terms);
            result[row] = sum.Log;
            Rows(firstRow, row - 1, first, first + sum.To);
            Rows(row + 1, lastRow, first + sum.From, last);
        }
    }

    /// <summary>The solution and its slope at any point, for any variance from 0 up.</summary>
    public (double Log, double Slope) At(double x, double variance) =>
        variance < ResolvedVariance ? BetweenNodes(x, variance) : OverNodes(x, variance);

    /// <summary>log Σ exp(a + b), and the first and last of the terms that matter to it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static (double Log, int From, int To) LogSum(
        ReadOnlySpan<double> a,
        ReadOnlySpan<double> b,
        Span<double> terms
    )
    {
        double top = double.NegativeInfinity;
        for (int i = 0; i < a.Length; i++)
        {
            double term = a[i] + b[i];
            terms[i] = term;
            if (term > top)
            {
                top = term;
            }
        }

        int from = 0;
        int to = a.Length - 1;
        int lanes = Vector<double>.Count;
        while (terms[from] < top - Negligible)
        {
            from++;
        }

        while (terms[to] < top - Negligible)
        {
            to--;
        }

        terms.Slice(to + 1, lanes).Fill(double.NegativeInfinity);
        Vector<double> sum = default;
        Vector<double> shift = new(top);
        Vector<double> floor = new(-2 * Negligible);
        for (int i = from; i <= to; i += lanes)
        {
            sum += Vector.Exp(Vector.MaxNative(new Vector<double>(terms[i..]) - shift, floor));
        }

        return (top + Math.Log(Vector.Sum(sum)), from, to);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (double Log, double Slope) OverNodes(double x, double variance)
    {
        double top = double.NegativeInfinity;
        double sum = 0;
        double moment = 0;
        double curvature = 0.5 / variance;
        for (int i = 0; i < logs.Length; i++)
        {
            top = double.MaxNative(top, logs[i] - (curvature * (i - x) * (i - x)));
        }

        for (int i = 0; i < logs.Length; i++)
        {
            double term = logs[i] - (curvature * (i - x) * (i - x)) - top;
            if (term > -Negligible)
            {
                double weight = Math.Exp(term);
                sum += weight;
                moment += weight * (i - x);
            }
        }

        return (top + Math.Log(sum / Math.Sqrt(2 * Math.PI * variance)), moment / (sum * variance));
    }

    /// <summary>
    /// A kernel narrower than the grid gets nodes of its own, around the integrand's peak, on a spline of f.
    /// </summary>
    private (double Log, double Slope) BetweenNodes(double x, double variance)
    {
        // The trapezoidal rule over 8 standard deviations on each side, in half ones, is exact to rounding.
        const int Reach = 16;
        const double Stride = 0.5;
        double width = Math.Sqrt(variance);
        double peak = Peak(x, variance);

        // The sums are kept relative to the largest term so far.
        double top = double.NegativeInfinity;
        double sum = 0;
        double moment = 0;
        for (int i = -Reach; i <= Reach; i++)
        {
            double z = peak + (i * Stride);
            (double log, double slope, _) = Interpolate(x + (width * z));
            double term = log - (z * z / 2);
            double newTop = Math.Max(top, term);
            double fade = Math.Exp(top - newTop);
            double weight = Math.Exp(term - newTop);
            top = newTop;
            sum = (sum * fade) + weight;
            moment = (moment * fade) + (weight * slope);
        }

        return (top + Math.Log(sum * Stride / Math.Sqrt(2 * Math.PI)), moment / sum);
    }

    /// <summary>Roughly where the integrand is largest, in standard deviations from x, by Newton's method.</summary>
    private double Peak(double x, double variance)
    {
        const int NewtonSteps = 3;
        double width = Math.Sqrt(variance);
        double peak = 0;
        for (int step = 0; step < NewtonSteps; step++)
        {
            (_, double slope, double curvature) = Interpolate(x + (width * peak));
            peak += ((width * slope) - peak) / (1 - (variance * Math.Min(curvature, 0)));
        }

        return peak;
    }

    /// <summary>f and its derivatives. Beyond the nodes it goes on as a straight line.</summary>
    private (double Log, double Slope, double Curvature) Interpolate(double x)
    {
        double inside = Math.Clamp(x, 0, logs.Length - 1);
        double slope = spline.Value.Differentiate(inside);
        return (spline.Value.Interpolate(inside) + (slope * (x - inside)), slope, spline.Value.Differentiate2(inside));
    }
}
