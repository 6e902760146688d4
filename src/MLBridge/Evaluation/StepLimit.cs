using MathNet.Numerics.Statistics;

namespace MLBridge.Evaluation;

/// <summary>One figure of independent paths or groups, by short steps and by steps twice as long.</summary>
internal sealed record TwoWalks(double[] Fine, double[] Coarse)
{
    /// <summary>A function of the figure.</summary>
    public TwoWalks Select(Converter<double, double> function) =>
        new(Array.ConvertAll(Fine, function), Array.ConvertAll(Coarse, function));

    /// <summary>The paths for whose two values a condition holds.</summary>
    public TwoWalks Where(Func<double, double, bool> keeps)
    {
        int[] kept = [.. Enumerable.Range(0, Fine.Length).Where(path => keeps(Fine[path], Coarse[path]))];
        return new TwoWalks(Array.ConvertAll(kept, path => Fine[path]), Array.ConvertAll(kept, path => Coarse[path]));
    }
}

/// <summary>
/// Takes means to the limit of short time steps, for steps of second order. While the bias shows beside the sampling
/// error, further paths with steps half as long measure what halving changes (multilevel Monte Carlo). The last change
/// is extrapolated (Richardson), and all that this adds counts as error too, in case the order is lower.
/// </summary>
internal static class StepLimit
{
    /// <summary>Steps of second order keep a third of what their last halving changed as their bias.</summary>
    private const double BiasPerChange = 1.0 / 3;

    /// <summary>Each takes as long as the first walk, and together they leave 1/64 of its bias.</summary>
    private const int MostHalvings = 3;

    /// <summary>Fewer paths would not give the error of a change.</summary>
    private const int FewestPaths = 64;

    /// <summary>The limit of a figure that has no sampling error, or one that is known.</summary>
    public static Mean Of(double fine, double coarse, double samplingError = 0)
    {
        double change = fine - coarse;
        return new Mean(fine + (BiasPerChange * change), ErrorWith(samplingError, change), Math.Abs(change));
    }

    /// <summary>A sampling error, widened by the bias that a change between two steps shows.</summary>
    public static double ErrorWith(double samplingError, double change) =>
        double.Hypot(samplingError, BiasPerChange * change);

    /// <summary>The limit of each of some figures.</summary>
    /// <param name="first">The figures of the first walk.</param>
    /// <param name="paths">Its number of paths.</param>
    /// <param name="walk">
    /// Gives the same figures for a factor on the number of steps, and a number of new paths.
    /// </param>
    public static Mean[] Of(TwoWalks[] first, int paths, Func<int, int, TwoWalks[]> walk)
    {
        List<TwoWalks>[] levels = Array.ConvertAll(first, figure => new List<TwoWalks> { figure });
        for (int halvings = 1; halvings <= MostHalvings && Array.Exists(levels, ShowsBias); halvings++)
        {
            TwoWalks[] finer = walk(1 << halvings, Math.Max(FewestPaths, paths >> halvings));
            foreach ((int figure, TwoWalks level) in finer.Index())
            {
                levels[figure].Add(level);
            }
        }

        return Array.ConvertAll(levels, Extrapolated);
    }

    /// <summary>Long steps at the edge of stability scatter widely, so a vague change counts as a large one.</summary>
    private static bool ShowsBias(List<TwoWalks> levels)
    {
        (double change, double noise) = MeanOf(Changes(levels[^1]));
        return !(BiasPerChange * double.Hypot(change, noise) <= Sum(levels, extrapolation: 0).Error);
    }

    private static Mean Extrapolated(List<TwoWalks> levels)
    {
        (double value, double error) = Sum(levels, BiasPerChange);
        double change = Changes(levels[^1]).Mean();
        return new Mean(value, ErrorWith(error, change), Math.Abs(change));
    }

    /// <summary>The first mean, the change of each later level, and a share of the last change once more.</summary>
    private static (double Value, double Error) Sum(List<TwoWalks> levels, double extrapolation)
    {
        double[][] terms = [levels[0].Fine, .. levels.Skip(1).Select(Changes)];
        if (extrapolation != 0)
        {
            terms[^1] = [.. terms[^1].Zip(Changes(levels[^1]), (term, change) => term + (extrapolation * change))];
        }

        (double Value, double Error)[] means = Array.ConvertAll(terms, MeanOf);
        return (means.Sum(mean => mean.Value), Math.Sqrt(means.Sum(mean => mean.Error * mean.Error)));
    }

    private static double[] Changes(TwoWalks level) => [.. level.Fine.Zip(level.Coarse, (a, b) => a - b)];

    private static (double Value, double Error) MeanOf(double[] values) =>
        (values.Mean(), values.StandardDeviation() / Math.Sqrt(values.Length));
}
