using MathNet.Numerics.Distributions;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge.Sampling;

/// <summary>The places from which a <see cref="ModeSearch"/> descends.</summary>
internal static class SearchStarts
{
    /// <summary>Near a ray's origin, energies differ by rounding alone, which must not count as dips.</summary>
    private const double LeastDip = 0.01;

    /// <summary>Each dip costs a descent, so only the lowest are followed.</summary>
    private const int MostDips = 64;

    /// <summary>Likewise the terms of sums of exponentials.</summary>
    private const int MostTerms = 1024;

    /// <summary>A single term is mostly a Gaussian, whose minimum takes few steps.</summary>
    private const int TermEvaluations = 100;

    /// <summary>Scattered starts lie up to this many times as far out as any mass that is known.</summary>
    private const double Beyond = 30;

    /// <summary>An origin, and the lowest dips on the rays from it, where the energy is finite.</summary>
    public static double[][] OnRays(RayProfiles rays)
    {
        IEnumerable<Spot> dips = rays.All.SelectMany(
            along => Dips(along.Energies),
            (along, place) => new Spot(rays.At(along.Ray, place), along.Energies[place])
        );
        IEnumerable<double[]> lowest = dips.OrderBy(dip => dip.Energy).Take(MostDips).Select(dip => dip.Point);
        return [.. rays.All[0].Energies[0] < double.PositiveInfinity ? lowest.Prepend(rays.Origin) : lowest];
    }

    /// <summary>
    /// For each term of a sum of exponentials under a logarithm, a minimum of the energy with that term alone in the
    /// sum. The other terms cannot hide it there, however narrow and far it is.
    /// </summary>
    public static double[][] OfTerms(Func<Expr, Expr> energy, double[] start)
    {
        int dimension = start.Length;
        Expr input = Expr.Input(dimension);
        Expr whole = energy(input);
        var sums = new Dictionary<Expr, (int FirstTerm, int Count)>();
        int terms = 0;
        foreach ((Expr exponents, int count) in StableLogarithm.SumsIn(whole))
        {
            sums[exponents] = (terms, count);
            terms += count;
        }

        if (terms == 0)
        {
            return [];
        }

        // A further coordinate, whose gradient is 0, holds the number of the term.
        Expr WithOneTerm(Expr extended)
        {
            Expr Replace(Expr node, Expr[] args)
            {
                Expr rebuilt = node == input ? extended.Slice(0, dimension) : node.With(args);
                return sums.TryGetValue(node, out var sum)
                    ? OnlyTerm(rebuilt, sum.Count, extended[dimension] - sum.FirstTerm)
                    : rebuilt;
            }

            return Graph.Rewrite(whole, Replace);
        }

        int followed = Math.Min(terms, MostTerms);
        LbfgsDescent[] descents = [.. Enumerable.Range(0, followed).Select(term => new LbfgsDescent([.. start, term]))];
        LbfgsDescent.Run(descents, new EnergyProbe(WithOneTerm, dimension + 1), TermEvaluations);

        // A term need not have a minimum, as in log(1 + exp(q)).
        IEnumerable<LbfgsDescent> arrived = descents.Where(descent => double.IsFinite(descent.Value));
        return [.. arrived.Select(descent => descent.Point[..dimension]).Where(Rays.IsWithinReach)];
    }

    /// <summary>
    /// Random points around the known wells, at distances spread evenly in their logarithm. Some move one coordinate
    /// alone, which finds the neighbours of a well among very many.
    /// </summary>
    /// <param name="wells">The known wells, lowest first.</param>
    /// <param name="reach">How far from the heaviest mass was seen.</param>
    /// <param name="count">The number of points.</param>
    /// <param name="seed">Keys them.</param>
    public static IEnumerable<double[]> Scattered(IReadOnlyList<Well> wells, double reach, int count, ulong seed)
    {
        const int Kinds = 4;
        double[] lowest = wells.MaxBy(well => well.LogMass)!.Point;
        double spread = wells.Max(well => Rays.Along(well.Point, lowest, -1).Max(Math.Abs));
        double extent = Math.Max(reach, Math.Max(spread, lowest.Max(Math.Abs)));
        double[] Start(int index)
        {
            ulong stream = Seeds.Derive(seed, index);
            double Uniform(string purpose) => Seeds.Uniform(Seeds.Derive(stream, purpose), 0);

            // The square favours the lower wells.
            Well well = wells[(int)(wells.Count * Math.Pow(Uniform("well"), 2))];
            double widest = well.Widths.Max();
            double[] normals = Normals(lowest.Length, stream);
            double factor = Math.Pow(Beyond * Math.Max(1, extent / widest), Uniform("distance"));
            int axis = (int)(lowest.Length * Uniform("axis"));
            return (index % Kinds) switch
            {
                0 => Rays.Along(well.Point, well.Frame.Offset(normals), factor),
                1 => Rays.Along(well.Point, normals, factor * widest),
                2 => Rays.Along(well.Point, normals, Math.Max(spread, reach) * Uniform("distance")),
                _ => Rays.Along(well.Point, Rays.Axis(axis, lowest.Length), normals[0] * factor * well.Widths[axis]),
            };
        }

        return Enumerable.Range(0, count).Select(Start);
    }

    public static double[] Normals(int count, ulong seed) =>
        [.. Enumerable.Range(0, count).Select(i => Normal.InvCDF(0, 1, Seeds.Uniform(seed, i)))];

    /// <summary>The exponents with all terms but one switched off; unchanged if it is none of theirs.</summary>
    private static Expr OnlyTerm(Expr exponents, int count, Expr term)
    {
        const double Half = 0.5;
        int width = exponents.Width / count;
        Expr numbers = Expr.Vector(Enumerable.Range(0, exponents.Width).Select(entry => (double)(entry / width)));
        Expr isOurs = Expr.Less(-Half, term) * Expr.Less(term, count - Half);
        Expr isOff = isOurs * Expr.Less(Half, Expr.Abs(numbers - term));
        return Expr.Select(isOff, double.NegativeInfinity, exponents);
    }

    /// <summary>The places of a profile's local minima, beyond its origin.</summary>
    private static IEnumerable<int> Dips(double[] profile)
    {
        int peak = 0;
        for (int k = 1; k < profile.Length; k++)
        {
            if (profile[k] > profile[peak])
            {
                peak = k;
            }

            bool stopsFalling = k == profile.Length - 1 || profile[k] <= profile[k + 1];
            if (stopsFalling && profile[k] < profile[peak] - LeastDip)
            {
                peak = k;
                yield return k;
            }
        }
    }
}
