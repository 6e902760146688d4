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
    /// <summary>The logarithm of the mean weight.</summary>
    public static Reading OfWeight(Tally tally)
    {
        double[] logs =
        [
            .. Enumerable.Range(0, tally.Levels).Select(level => tally.Shift(level) + Math.Log(tally.Mean(0, level))),
        ];
        double Noise(double[] mix) => Spread(tally, 0, [.. mix.Select((share, level) => share / tally.Mean(0, level))]);
        return double.IsFinite(logs[0])
            ? Combine(logs, Noise, level => Math.Abs(logs[level] - logs[0]) <= level, 1 + Math.Abs(logs[0]))
            : new Reading(float.MinValue, 1, 0, 0, 0, false);
    }

    /// <summary>The weighted mean of each value.</summary>
    public static Reading[] OfValues(Tally tally)
    {
        int levels = tally.Levels;
        double Mean(int value, int level) => tally.Mean(value, levels + level) / tally.Mean(value, level);
        double Noise(int value, double[] mix) =>
            Spread(
                tally,
                value,
                [
                    .. Enumerable
                        .Range(0, levels)
                        .Select(level =>
                            level < mix.Length ? -mix[level] * Mean(value, level) / tally.Mean(value, level) : 0
                        ),
                    .. mix.Select((share, level) => share / tally.Mean(value, level)),
                ]
            );
        double Deviation(int value, int level) => Noise(value, [.. new double[level], 1]) * Math.Sqrt(tally.Samples);
        double Largest(int level) =>
            Enumerable.Range(0, tally.Values).Max(value => Math.Abs(Mean(value, level)) + Deviation(value, level));

        // A chain whose step is too long to be stable differs from the others by orders of magnitude.
        double largest = Largest(0);
        double[] floors = [.. Enumerable.Range(0, levels).Select(level => 1e-4 * Math.Min(largest, Largest(level)))];
        bool Agrees(int value, int level)
        {
            double calm = Math.Min(Deviation(value, 0), Deviation(value, level)) + floors[level],
                small = Math.Min(Math.Abs(Mean(value, 0)), Math.Abs(Mean(value, level)));
            return Math.Max(Deviation(value, 0), Deviation(value, level)) <= 4 * calm
                && Math.Abs(Mean(value, level) - Mean(value, 0)) <= (small / 2) + (2 * calm);
        }

        return
        [
            .. Enumerable
                .Range(0, tally.Values)
                .Select(value =>
                    Combine(
                        [.. Enumerable.Range(0, levels).Select(level => Mean(value, level))],
                        mix => Noise(value, mix),
                        level => Agrees(value, level),
                        largest
                    )
                ),
        ];
    }

    /// <summary>The standard error with the bias that stands out from its own noise, and with a relative error of rounding.</summary>
    public double Error(double rounding) =>
        Math.Sqrt(
            (Noise * Noise) + Math.Max(0, (Bias * Bias) - (4 * BiasNoise * BiasNoise)) + Math.Pow(rounding * Size, 2)
        );

    private static Reading Combine(double[] results, Func<double[], double> noise, Func<int, bool> agrees, double size)
    {
        int usable = 1 + Enumerable.Range(1, results.Length - 1).TakeWhile(agrees).Count();
        double[] mix = usable == 1 ? [1] : [2, -1],
            bias = usable == 1 ? [0]
            : usable == 2 ? [-0.5, 0.5]
            : [-2 / 3.0, 1, -1 / 3.0];
        double Mixed(double[] shares) => shares.Zip(results, (share, result) => share * result).Sum();
        return new Reading(
            Mixed(mix),
            noise(mix),
            Mixed(bias),
            noise(bias),
            size,
            usable == results.Length && double.IsFinite(results[0])
        );
    }

    /// <summary>The standard error of a combination of the tally's means. An entry that has no share may be NaN.</summary>
    private static double Spread(Tally tally, int value, double[] shares)
    {
        double variance = 0;
        for (int i = 0; i < shares.Length; i++)
        {
            for (int j = 0; j < shares.Length; j++)
            {
                bool counts = Math.Abs(shares[i] * shares[j]) > 0;
                variance += counts
                    ? shares[i]
                        * shares[j]
                        * (tally.Product(value, i, j) - (tally.Mean(value, i) * tally.Mean(value, j)))
                    : 0;
            }
        }

        return Math.Sqrt(Math.Max(0, variance) / (tally.Samples - 1));
    }
}
