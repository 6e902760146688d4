namespace MLBridge;

/// <summary>Ends of paths, with the importance weights under which they stand for the final end.</summary>
public sealed class WeightedSamples
{
    internal WeightedSamples(double[,] positions, double[] weights)
    {
        Positions = positions;
        Weights = weights;
        EffectiveCount = 1 / weights.Sum(weight => weight * weight);
    }

    /// <summary>One position a row.</summary>
    public double[,] Positions { get; }

    /// <summary>The weight of each row. They add up to 1.</summary>
    public IReadOnlyList<double> Weights { get; }

    /// <summary>1/Σw²: about as many independent draws from the final end would do as well.</summary>
    public double EffectiveCount { get; }
}
