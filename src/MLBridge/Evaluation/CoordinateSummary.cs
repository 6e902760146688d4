using MathNet.Numerics.Statistics;
using MLBridge.Evaluation;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>
/// One coordinate of a final end that is known by its energy. The figures come from draws of the end itself, not from
/// the trained paths, so they hold whatever the verdict on those.
/// </summary>
public sealed class CoordinateSummary
{
    /// <summary>These fix a mean to 0.6% of the spread, and the outer quantiles to 1.5% of it.</summary>
    private const int Draws = 1 << 15;

    /// <summary>The draws take 32 MB at most.</summary>
    private const int MostNumbers = 1 << 22;

    private CoordinateSummary(string name, double[] values)
    {
        Array.Sort(values);
        Name = name;
        (Mean, Spread) = values.MeanStandardDeviation();
        Quantiles = [.. Shares.Select(share => SortedArrayStatistics.Quantile(values, share))];
    }

    /// <summary>The shares of the mass that lie below the <see cref="Quantiles"/>.</summary>
    public static IReadOnlyList<double> Shares { get; } = [0.025, 0.25, 0.5, 0.75, 0.975];

    /// <summary>What the coordinate is called, such as <c>q1</c>.</summary>
    public string Name { get; }

    /// <summary>Its mean.</summary>
    public double Mean { get; }

    /// <summary>Its standard deviation.</summary>
    public double Spread { get; }

    /// <summary>Its quantile at each of the <see cref="Shares"/>.</summary>
    public IReadOnlyList<double> Quantiles { get; }

    /// <summary>That of each coordinate, if the bridge <see cref="Candidate.IsSampler"/>; else none.</summary>
    internal static CoordinateSummary[] Of(Candidate candidate, ulong seed)
    {
        if (!candidate.IsSampler)
        {
            return [];
        }

        using var scope = NewDisposeScope();
        int dimension = candidate.Units.Dimension;
        double[,] draws = candidate.Units.ToUser(candidate.Final.Draw(Math.Min(Draws, MostNumbers / dimension), seed));
        string[]? names = candidate.Problem.Layout.CoordinateNames();
        string Name(int axis) => names?[axis] ?? (dimension == 1 ? "q" : $"q{axis + 1}");
        return
        [
            .. Enumerable.Range(0, dimension).Select(axis => new CoordinateSummary(Name(axis), draws.Column(axis))),
        ];
    }
}
