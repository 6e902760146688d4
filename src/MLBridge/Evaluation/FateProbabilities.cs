using MLBridge.Platform;

namespace MLBridge;

/// <summary>For each of some starts, the probability that its path ends in each group of the final samples.</summary>
public sealed class FateProbabilities
{
    /// <param name="groups">The labels.</param>
    /// <param name="arrivals">The number of paths, as [start, group].</param>
    /// <param name="paths">The paths from each start.</param>
    internal FateProbabilities(string[] groups, double[,] arrivals, int paths)
    {
        Groups = groups;
        Values = new double[arrivals.GetLength(0), groups.Length];
        StandardErrors = new double[arrivals.GetLength(0), groups.Length];
        for (int cell = 0; cell < arrivals.Length; cell++)
        {
            // By Laplace's rule of succession, so that a fate which no path met is not claimed to be impossible.
            double share = (arrivals.Flat()[cell] + 1) / (paths + 2);
            Values.Flat()[cell] = arrivals.Flat()[cell] / paths;
            StandardErrors.Flat()[cell] = Math.Sqrt(share * (1 - share) / paths);
        }
    }

    /// <summary>The labels of the groups.</summary>
    public IReadOnlyList<string> Groups { get; }

    /// <summary>The probabilities, as [start, group]. Those of a start add up to 1.</summary>
    public double[,] Values { get; }

    /// <summary>Their errors from the number of paths. They leave out those of the samples and of training.</summary>
    public double[,] StandardErrors { get; }
}
