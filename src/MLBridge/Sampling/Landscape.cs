using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>A well of an energy.</summary>
/// <param name="Point">Its lowest point.</param>
/// <param name="Energy">The energy there.</param>
/// <param name="Widths">Along each axis, the distance at which the energy is 1 higher.</param>
internal sealed record Well(double[] Point, double Energy, double[] Widths);

/// <summary>
/// Finds where the mass of exp(−E) lies, with no hint of the units: it looks along rays at distances spaced by a
/// constant factor over 60 powers of ten, and descends from the dips that it sees. All is in double precision and the
/// user's units.
/// </summary>
internal sealed class Landscape
{
    /// <summary>A descent that gets this far, near the end of the rays, is taken never to stop.</summary>
    private const double Farthest = 1e30 / 100;

    /// <summary>A well this far above the lowest, in kT, has 1e-13 of its density.</summary>
    private const double NegligibleEnergy = 30;

    /// <summary>Mass counts as seen up to this far above the lowest well, in kT.</summary>
    private const double BulkEnergy = 10;

    /// <summary>Near a ray's origin, energies differ by rounding alone, which must not count as dips.</summary>
    private const double LeastDip = 0.01;

    /// <summary>Each dip costs a descent, so only the lowest are followed.</summary>
    private const int MostDips = 24;

    private readonly Expr[] input;
    private readonly TensorEvaluator energy;
    private readonly TensorEvaluator gradient;
    private readonly double[] radii;
    private readonly int dimension;
    private readonly string key;

    /// <param name="function">The energy βU.</param>
    /// <param name="dimension">The number of coordinates.</param>
    /// <param name="key">Which end this is, for messages.</param>
    public Landscape(Func<Expr, Expr> function, int dimension, string key)
    {
        this.dimension = dimension;
        this.key = key;
        input = [Expr.Input(dimension)];
        energy = new TensorEvaluator([function(input[0])], float64, CPU);
        gradient = new TensorEvaluator([Calculus.Gradient(function, input[0])], float64, CPU);
        radii = Rays.Radii(dimension);

        // Wells far from the origin merge when seen from there, so the search is repeated from the lowest.
        double[][] rays = Rays.Directions(dimension);
        List<Spot> fromOrigin = MinimaSeenFrom(new double[dimension], rays);
        List<Spot> fromLowest = MinimaSeenFrom(fromOrigin[0].Point, rays);
        Wells = DistinctWells([.. fromOrigin.Concat(fromLowest).OrderBy(minimum => minimum.Energy)]);

        double[][] profiles = Array.ConvertAll(rays, ray => Profile(Wells[0].Point, ray));
        Array.ForEach(profiles, RequireLightTail);
        Reach = Math.Max(Wells[0].Widths.Max(), profiles.Max(ReachAlong));
    }

    /// <summary>The wells that may hold mass, lowest first.</summary>
    public IReadOnlyList<Well> Wells { get; }

    /// <summary>The greatest distance from the lowest well at which mass was seen.</summary>
    public double Reach { get; }

    public static InputException NotNormalisable(string key, string cause) =>
        new(
            $"the {key} density exp(−βU) cannot be normalised: {cause}. "
                + "Make U grow in every direction, for example by a term in sum(q^2).",
            key + ".potential"
        );

    /// <summary>The energy of each row. Where it is undefined there is no mass, so NaN becomes infinity.</summary>
    public double[] Energies(Tensor points)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        double[] values = energy.Evaluate(input, [points])[0].ToDoubles();
        return Array.ConvertAll(values, value => double.IsNaN(value) ? double.PositiveInfinity : value);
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

    /// <summary>The lowest place before the first ridge, so that a descent stays in its own well.</summary>
    private static int LowestBeforeRidge(double[] profile)
    {
        const double RidgeHeight = 0.5;
        const double Rounding = 1e-9;
        int best = 0;
        for (int k = 1; k < profile.Length; k++)
        {
            double ridge = profile[best] + RidgeHeight + (Rounding * Math.Abs(profile[best]));
            if (!(profile[k] <= ridge))
            {
                break;
            }

            if (profile[k] < profile[best])
            {
                best = k;
            }
        }

        return best;
    }

    /// <summary>The energy at each of the radii along a ray.</summary>
    private double[] Profile(double[] origin, double[] ray)
    {
        using var scope = NewDisposeScope();
        return Energies(origin.ToTensor() + (radii.ToTensor(radii.Length, 1) * ray.ToTensor()));
    }

    /// <summary>The minima that are reached from an origin and from the dips on its rays, lowest first.</summary>
    private List<Spot> MinimaSeenFrom(double[] origin, double[][] rays)
    {
        var starts = new List<Spot>();
        foreach (double[] ray in rays)
        {
            double[] profile = Profile(origin, ray);
            bool addsOrigin = ray == rays[0] && profile[0] < double.PositiveInfinity;
            IEnumerable<int> places = addsOrigin ? Dips(profile).Prepend(0) : Dips(profile);
            starts.AddRange(places.Select(k => new Spot(Rays.Along(origin, ray, radii[k]), profile[k])));
        }

        if (starts.Count == 0)
        {
            throw NotNormalisable(key, "U is not a finite number at any point that was tried");
        }

        IEnumerable<Spot> lowest = starts.OrderBy(start => start.Energy).Take(MostDips);
        return [.. lowest.Select(start => Descend(start.Point)).OrderBy(minimum => minimum.Energy)];
    }

    /// <summary>Steepest descent with line searches. It need not be precise: a well only guides the sampler.</summary>
    private Spot Descend(double[] point)
    {
        const int LastRound = 100;
        const double LeastGain = 1e-3;
        for (int round = 0; ; round++)
        {
            using var scope = NewDisposeScope();
            double[] slope = gradient.Evaluate(input, [point.ToTensor(1, dimension)])[0].ToDoubles();
            double[] downhill = Rays.Opposite(Rays.Unit(slope));
            double[] profile = Profile(point, downhill);
            int best = LowestBeforeRidge(profile);
            point = Rays.Along(point, downhill, radii[best]);
            if (profile[best] == double.NegativeInfinity || point.Max(Math.Abs) > Farthest)
            {
                throw NotNormalisable(key, "U keeps falling");
            }

            if (profile[0] - profile[best] < LeastGain || round == LastRound)
            {
                return new Spot(point, profile[best]);
            }
        }
    }

    /// <summary>Minima, lowest first, that lie within about a width of each other on every axis are one well.</summary>
    private List<Well> DistinctWells(List<Spot> minima)
    {
        bool Holds(Well well, Spot spot) =>
            spot.Point.Select((x, i) => Math.Pow((x - well.Point[i]) / well.Widths[i], 2)).Sum() < dimension;

        var wells = new List<Well>();
        foreach (Spot minimum in minima.Where(spot => spot.Energy <= minima[0].Energy + NegligibleEnergy))
        {
            if (!wells.Exists(well => Holds(well, minimum)))
            {
                wells.Add(new Well(minimum.Point, minimum.Energy, Widths(minimum, wells.FirstOrDefault())));
            }
        }

        return wells;
    }

    /// <param name="minimum">The bottom of a well.</param>
    /// <param name="lowest">The lowest well, or null if this is it.</param>
    private double[] Widths(Spot minimum, Well? lowest)
    {
        // Each axis costs two profiles, and widths are only a first guess. With many axes, the lowest well's do for
        // all.
        if (lowest is not null && dimension > Rays.MostAxes)
        {
            return lowest.Widths;
        }

        double Width(double[] ray)
        {
            int edge = Array.FindIndex(Profile(minimum.Point, ray), value => value > minimum.Energy + 1);
            if (edge > 0)
            {
                return radii[edge];
            }

            return lowest?.Widths.Max() ?? throw NotNormalisable(key, "U stays flat along a whole line");
        }

        IEnumerable<double[]> axes = Enumerable.Range(0, dimension).Select(axis => Rays.Axis(axis, dimension));
        return [.. axes.Select(axis => (Width(axis) + Width(Rays.Opposite(axis))) / 2)];
    }

    /// <summary>
    /// A density that falls like r^−n has a finite mass for n > d, and a finite variance for n > d + 2.
    /// </summary>
    private void RequireLightTail(double[] profile)
    {
        // The power is read this many widths out, where a factor of 10 in the density shifts it by less than 0.1.
        const double FarWidths = 1e12;
        const double PowerForMass = 0.1;
        const double PowerForVariance = 2.2;
        double width = Wells[0].Widths.Max();
        int far = Math.Min(radii.Length - 1, radii.Count(radius => radius < FarWidths * width));
        double power = (profile[far] - Wells[0].Energy) / Math.Log(radii[far] / width);
        if (power < dimension + PowerForMass)
        {
            throw NotNormalisable(key, "U levels off, or grows too slowly, far from its minimum");
        }

        if (power < dimension + PowerForVariance)
        {
            throw new InputException(
                $"the {key} density has tails so heavy that its variance is infinite. Make U grow faster.",
                key + ".potential"
            );
        }
    }

    private double ReachAlong(double[] profile) =>
        radii[Array.FindLastIndex(profile, value => value < Wells[0].Energy + BulkEnergy)];

    private sealed record Spot(double[] Point, double Energy);
}
