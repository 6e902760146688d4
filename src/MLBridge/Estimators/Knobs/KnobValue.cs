namespace MLBridge.Estimators;

/// <summary>What a course gives on some paths, in units of the objective.</summary>
/// <param name="Objective">The work, if it counts, plus the terminal cost.</param>
/// <param name="Work">The mean work.</param>
/// <param name="Spread">The standard deviation of the terminal cost.</param>
/// <param name="Misses">The means of the <see cref="EndFeatures"/>, which are 0 if the final end is reached.</param>
internal sealed record KnobValue(GroupMeans Objective, double Work, double Spread, GroupMeans[] Misses)
{
    /// <summary>
    /// The slope of the <see cref="Lagrangian"/> by each miss, which is also the next estimate of its price.
    /// </summary>
    public double[] Slopes(double[] prices, double penalty) =>
        [.. prices.Zip(Misses, (price, miss) => price + (penalty * miss.Mean))];

    /// <summary>The objective, plus each miss times its price, plus a penalty times half its square.</summary>
    public GroupMeans Lagrangian(double[] prices, double penalty)
    {
        double[] rates = Slopes(prices, penalty / 2);
        double OfGroup(double objective, int group) =>
            objective + rates.Zip(Misses, (rate, miss) => rate * miss.Values[group]).Sum();
        return new GroupMeans([.. Objective.Values.Select(OfGroup)]);
    }
}
