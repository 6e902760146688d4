namespace MLBridge.Estimators;

/// <summary>
/// One number from a <see cref="Tally"/>. With results m₀, m₁, m₂ for the steps h, 2h, 4h, the value is Richardson's
/// 2m₀ − m₁, whose bias is O(h²) and about (3m₁ − 2m₀ − m₂)/3. Errors are by the delta method.
/// </summary>
/// <param name="Value">The estimate.</param>
/// <param name="Noise">Its standard error from sampling alone.</param>
/// <param name="Bias">The estimate of its bias.</param>
/// <param name="BiasNoise">The standard error of that.</param>
/// <param name="Size">The magnitude against which rounding counts.</param>
/// <param name="Settled">Whether all levels are close enough to each other for an expansion in h to hold.</param>
internal sealed record Reading(double Value, double Noise, double Bias, double BiasNoise, double Size, bool Settled)
{
    /// <summary>A level agrees with the finest only if their standard deviations lie within this factor.</summary>
    private const double LargestDeviationRatio = 4;

    /// <summary>Differences below this share of the largest value are never a disagreement.</summary>
    private const double NegligibleShare = 1e-4;

    /// <summary>A bias counts as far as it exceeds this many of its own standard errors.</summary>
    private const double Significance = 2;

    /// <summary>The levels' shares in the value, for one, two and three levels that agree.</summary>
    private static readonly double[][] ValueShares =
    [
        [1],
        [2, -1],
        [2, -1],
    ];

    /// <summary>Their shares in the bias. Two levels can only guess it, as half of what extrapolation added.</summary>
    private static readonly double[][] BiasShares =
    [
        [0],
        [-0.5, 0.5],
        [-2 / 3.0, 1, -1 / 3.0],
    ];

    /// <summary>The logarithm of the mean weight.</summary>
    public static Reading OfWeight(Tally tally)
    {
        double LogMean(int level) => tally.Shift(level) + Math.Log(tally.Mean(0, level));
        double[] logs = [.. Enumerable.Range(0, tally.Levels).Select(LogMean)];
        if (!double.IsFinite(logs[0]))
        {
            return new Reading(float.MinValue, Noise: 1, Bias: 0, BiasNoise: 0, Size: 0, Settled: false);
        }

        double Noise(double[] mix) => Spread(tally, 0, [.. mix.Select((share, level) => share / tally.Mean(0, level))]);
        bool Agrees(int level) => Math.Abs(logs[level] - logs[0]) <= level;
        return Combine(logs, Noise, Agrees, size: 1 + Math.Abs(logs[0]));
    }

    /// <summary>The weighted mean of each value.</summary>
    public static Reading[] OfValues(Tally tally)
    {
        IEnumerable<int> values = Enumerable.Range(0, tally.Values);
        double Largest(int level) =>
            values.Max(value => Math.Abs(Mean(tally, value, level)) + Deviation(tally, value, level));
        double[] sizes = [.. Enumerable.Range(0, tally.Levels).Select(Largest)];
        Reading Read(int value) =>
            Combine(
                [.. Enumerable.Range(0, tally.Levels).Select(level => Mean(tally, value, level))],
                mix => NoiseOfMeans(tally, value, mix),
                level => AgreesWithFinest(tally, value, level, NegligibleShare * Math.Min(sizes[0], sizes[level])),
                sizes[0]
            );

        return [.. values.Select(Read)];
    }

    /// <summary>
    /// The standard error with the bias that stands out from its own noise, and with a relative error of rounding.
    /// </summary>
    public double Error(double rounding)
    {
        double squaredBias = Math.Max(0, (Bias * Bias) - Math.Pow(Significance * BiasNoise, 2));
        return Math.Sqrt((Noise * Noise) + squaredBias + Math.Pow(rounding * Size, 2));
    }

    private static double Mean(Tally tally, int value, int level) =>
        tally.Mean(value, tally.Levels + level) / tally.Mean(value, level);

    /// <summary>The standard deviation of one sample.</summary>
    private static double Deviation(Tally tally, int value, int level) =>
        NoiseOfMeans(tally, value, [.. new double[level], 1]) * Math.Sqrt(tally.Samples);

    /// <summary>The standard error of a combination of the first levels' weighted means.</summary>
    private static double NoiseOfMeans(Tally tally, int value, double[] mix)
    {
        var shares = new double[2 * tally.Levels];
        for (int level = 0; level < mix.Length; level++)
        {
            double meanWeight = tally.Mean(value, level);
            shares[level] = -mix[level] * Mean(tally, value, level) / meanWeight;
            shares[tally.Levels + level] = mix[level] / meanWeight;
        }

        return Spread(tally, value, shares);
    }

    /// <summary>A chain whose step is too long to be stable differs from the others by orders of magnitude.</summary>
    private static bool AgreesWithFinest(Tally tally, int value, int level, double negligible)
    {
        double fineMean = Mean(tally, value, 0);
        double coarseMean = Mean(tally, value, level);
        double fineDeviation = Deviation(tally, value, 0);
        double coarseDeviation = Deviation(tally, value, level);
        double smallerDeviation = Math.Min(fineDeviation, coarseDeviation) + negligible;
        double smallerMean = Math.Min(Math.Abs(fineMean), Math.Abs(coarseMean));
        return Math.Max(fineDeviation, coarseDeviation) <= LargestDeviationRatio * smallerDeviation
            && Math.Abs(coarseMean - fineMean) <= (smallerMean / 2) + (2 * smallerDeviation);
    }

    private static Reading Combine(double[] results, Func<double[], double> noise, Func<int, bool> agrees, double size)
    {
        int usable = 1 + Enumerable.Range(1, results.Length - 1).TakeWhile(agrees).Count();
        double[] value = ValueShares[usable - 1];
        double[] bias = BiasShares[usable - 1];
        double Mixed(double[] shares) => shares.Zip(results, (share, result) => share * result).Sum();
        bool isSettled = usable == results.Length && double.IsFinite(results[0]);
        return new Reading(Mixed(value), noise(value), Mixed(bias), noise(bias), size, isSettled);
    }

    /// <summary>
    /// The standard error of a combination of the tally's means. An entry that has no share may be NaN.
    /// </summary>
    private static double Spread(Tally tally, int value, double[] shares)
    {
        double variance = 0;
        for (int i = 0; i < shares.Length; i++)
        {
            for (int j = 0; j < shares.Length; j++)
            {
                double share = shares[i] * shares[j];
                if (Math.Abs(share) > 0)
                {
                    variance += share * (tally.Product(value, i, j) - (tally.Mean(value, i) * tally.Mean(value, j)));
                }
            }
        }

        return Math.Sqrt(Math.Max(0, variance) / (tally.Samples - 1));
    }
}
