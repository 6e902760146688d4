using MLBridge.Compute;

namespace MLBridge.Sampling;

/// <summary>
/// The places that a formula names: where an exponent peaks, a denominator is least, or one branch of a minimum is
/// lowest. A well there may be so narrow that nothing of it shows from anywhere else.
/// </summary>
internal static class Bumps
{
    /// <summary>A term with more components has one for each row of some data, and names no place.</summary>
    private const int MostTerms = 256;

    /// <summary>A single term is mostly a quadratic, whose minimum takes few steps.</summary>
    private const int TermEvaluations = 50;

    /// <summary>
    /// A term may leave other coordinates far from its well, so the lowest few of the rest count too.
    /// </summary>
    private const int HighPlaces = 16;

    /// <summary>
    /// The places that may lie in wells. Coordinates that a term leaves open are those of a known well.
    /// </summary>
    public static double[][] Of(EnergyProbe probe, Well known)
    {
        Expr input = Expr.Input(probe.Dimension);
        var places = new List<double[]>();
        foreach (Expr term in Terms(probe.Function(input)))
        {
            if (places.Count + term.Width <= MostTerms)
            {
                places.AddRange(Minima(term, input, known.Point));
            }
        }

        Spot[] rising = [.. places.Zip(probe.Energies(places), (at, e) => new Spot(at, e)).OrderBy(at => at.Energy)];
        int low = rising.Count(spot => spot.Energy < known.Energy + WellList.NegligibleEnergy);
        return [.. rising.Take(low + HighPlaces).Select(spot => spot.Point)];
    }

    /// <summary>Functions whose minima mark bumps, the outermost first.</summary>
    private static IEnumerable<Expr> Terms(Expr energy)
    {
        var curved = new HashSet<Expr>();
        var ofBump = new Dictionary<Expr, Expr>();
        var terms = new List<Expr>();
        foreach (Expr node in Graph.Sorted(energy))
        {
            if (Array.Exists(node.Args, curved.Contains) || !IsAffine(node))
            {
                curved.Add(node);
            }

            if (Depth(node, curved.Contains, ofBump.GetValueOrDefault) is { } depth)
            {
                ofBump[node] = depth;
                terms.Add(depth);
            }

            terms.AddRange(Branches(node, curved.Contains));
        }

        return terms.Distinct().Reverse();
    }

    private static bool IsAffine(Expr node) =>
        node.Op switch
        {
            Op.Multiply => node.Args[0].IsConstant || node.Args[1].IsConstant,
            Op.Divide => node.Args[1].IsConstant,
            Op.Identity or Op.Add or Op.Subtract or Op.Negate => true,
            _ => !node.IsComponentwise,
        };

    /// <summary>Minus the logarithm of a bump, such as exp(−r²) or 1/(ε + r²), or of a product of some.</summary>
    private static Expr? Depth(Expr node, Func<Expr, bool> isCurved, Func<Expr, Expr?> depthOf)
    {
        static Expr? Both(Expr? a, Expr? b) => a is null || b is null ? a ?? b : a + b;
        Expr? OfDenominator(Expr below) => isCurved(below) ? Expr.Log(Expr.Abs(below)) : null;
        return node.Op switch
        {
            // A sum of exponentials under a logarithm is shifted by its peak, and has a search of its own.
            Op.Exp when isCurved(node.Args[0]) && !Graph.Sorted(node).Exists(n => n.Op == Op.Peak) => -node.Args[0],
            Op.Multiply => Both(depthOf(node.Args[0]), depthOf(node.Args[1])),
            Op.Divide => Both(depthOf(node.Args[0]), OfDenominator(node.Args[1])),
            Op.Power => node.Args[1].Scalar < 0 ? OfDenominator(node.Args[0]) : depthOf(node.Args[0]),
            Op.Negate or Op.Identity => depthOf(node.Args[0]),
            _ => null,
        };
    }

    /// <summary>What is lowest within a well that a step, a cut or a logarithm makes.</summary>
    private static IEnumerable<Expr> Branches(Expr node, Func<Expr, bool> isCurved)
    {
        IEnumerable<Expr> curved = node.Args.Where(isCurved);
        return node.Op switch
        {
            Op.Min or Op.Log => curved,
            Op.Max => curved.Select(branch => -branch),
            Op.Tanh or Op.Sigmoid or Op.Atan or Op.Erf or Op.Less => curved.SelectMany(x => new[] { x, -x }),
            _ => [],
        };
    }

    /// <summary>The minimum of each component. A further coordinate, whose gradient is 0, picks it.</summary>
    private static IEnumerable<double[]> Minima(Expr term, Expr input, double[] start)
    {
        int dimension = start.Length;
        Expr Picked(Expr extended)
        {
            Expr Replace(Expr node, Expr[] args) => node == input ? extended.Slice(0, dimension) : node.With(args);
            Expr numbers = Expr.Vector(Enumerable.Range(0, term.Width).Select(number => (double)number));
            Expr isPicked = Expr.Less(Expr.Abs(numbers - extended[dimension]), 0.5);
            return Expr.Select(isPicked, Graph.Rewrite(term, Replace), 0).Sum();
        }

        IEnumerable<double[]> starts = Enumerable.Range(0, term.Width).Select(double[] (number) => [.. start, number]);
        return Descents
            .From(starts, new EnergyProbe(Picked, dimension + 1), like: null, TermEvaluations)
            .Select(end => end.Point[..dimension])
            .Where(Rays.IsWithinReach);
    }
}
