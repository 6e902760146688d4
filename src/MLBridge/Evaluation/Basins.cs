using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>A well, with the positions that belong to it.</summary>
/// <param name="Bottom">Its lowest point, in standard units.</param>
/// <param name="Energy">The energy there.</param>
/// <param name="Rows">The numbers of those positions.</param>
internal sealed record Basin(double[] Bottom, double Energy, List<int> Rows);

/// <summary>
/// Sorts positions into the wells of an energy. Each follows the steepest descent, and belongs to the bottom that it
/// then sees with no ridge between. Bottoms that no ridge parts are one well, as along a level valley.
/// </summary>
internal sealed class Basins
{
    /// <summary>More wells would bury the rest of a report.</summary>
    private const int MostWells = 8;

    /// <summary>A curved valley takes several bottoms to cover.</summary>
    private const int MostBottoms = 4 * MostWells;

    /// <summary>A lower ridge, in kT, parts nothing.</summary>
    private const double LeastRidge = 0.1;

    /// <summary>Enough to leave a barrier and come near a bottom. A bottom itself gets several rounds.</summary>
    private const int DescentSteps = 160;
    private const int BottomRounds = 8;

    /// <summary>A step follows the descent if it changes the gradient by less than this share.</summary>
    private const double LargestTurn = 0.25;

    /// <summary>The lengths of steps, in standard units. One that is taken grows, and one that is refused halves.</summary>
    private const double ShortestStride = 1e-7;
    private const double FirstStride = 1e-2;
    private const double LongestStride = 0.1;
    private const double Growth = 1.2;

    /// <summary>The points on a straight way at which a ridge is looked for.</summary>
    private const int RidgePoints = 24;

    /// <summary>Multiplications to spend on the descents: a fraction of a second.</summary>
    private const double Work = 4e9;
    private const int FewestRows = 512;

    private readonly Backend backend;
    private readonly int dimension;
    private readonly Walker descent;
    private readonly Walker ridge;

    /// <param name="backend">Where to compute.</param>
    /// <param name="units">Give the dimension and any periods.</param>
    /// <param name="energy">In kT, of the standard position.</param>
    public Basins(Backend backend, Units units, Func<Expr, Expr> energy)
    {
        this.backend = backend;
        dimension = units.Dimension;
        descent = backend.Compile(Descent(energy));
        ridge = backend.Compile(Ridge(energy, units.Torus));
        double perRow = (double)DescentSteps * Graph.Work(Calculus.WithGradient(energy, Expr.Input(dimension)));
        AffordableRows = (int)Math.Clamp(Work / perRow, FewestRows, int.MaxValue);
    }

    /// <summary>The most positions that are sorted quickly.</summary>
    public int AffordableRows { get; }

    /// <summary>Null if there are too many wells. A position where the energy is not finite belongs to none.</summary>
    public Basin[]? Sort(double[][] positions)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        (Tensor points, double[] energies) = Descend(backend.Place(Queries.AsTensor(positions)));
        var homes = new Basin?[positions.Length];
        var wells = new List<Basin>();
        int bottoms = 0;
        int[] rising = [.. Enumerable.Range(0, homes.Length)];
        Array.Sort([.. energies], rising);
        foreach (int lowest in rising.Where(row => homes[row] is null && double.IsFinite(energies[row])))
        {
            if (++bottoms > MostBottoms)
            {
                return null;
            }

            Tensor start = points.narrow(0, lowest, 1);
            (Tensor bottom, double level) = BottomBelow(start);
            bool[] sees = Sees(points, energies, bottom, level);
            sees = sees[lowest]
                ? sees
                : [.. sees.Zip(Sees(points, energies, start, energies[lowest]), (a, b) => a | b)];
            sees[lowest] = true;

            // A well that this bottom sees at its own level, or below, is the one that it lies in.
            Basin[] joined =
            [
                .. wells.Where(well => well.Rows.Exists(row => sees[row] && energies[row] < level + LeastRidge)),
            ];
            Basin home = joined.MinBy(well => well.Energy) ?? new Basin(bottom.ToDoubles(), level, []);
            Basin[] merged = [.. joined.Where(well => well != home && well.Energy > level - LeastRidge)];
            home.Rows.AddRange(merged.SelectMany(well => well.Rows));
            home.Rows.AddRange(rising.Where(row => sees[row] && homes[row] is null));
            home.Rows.ForEach(row => homes[row] = home);
            wells = [.. wells.Except(merged).Union([home])];
        }

        return wells.Count <= MostWells ? [.. wells] : null;
    }

    private PathProgram Descent(Func<Expr, Expr> energy)
    {
        Expr Slope(Expr at) => Calculus.Gradient(energy, at).Spread(dimension);
        var program = new PathProgram(DescentSteps);
        Expr start = program.Input(dimension);
        PathState place = program.State(start);
        PathState slope = program.State(Slope(start));
        PathState stride = program.State(FirstStride);
        Expr steepness = slope.Value.SquaredNorm();
        Expr trial = place.Value - (stride.Value / Expr.Sqrt(steepness) * slope.Value);
        Expr slopeThere = Slope(trial);
        Expr follows =
            Expr.Less((slopeThere - slope.Value).SquaredNorm(), LargestTurn * LargestTurn * steepness)
            * Expr.Less(energy(trial), double.PositiveInfinity);
        place.Next = Expr.Select(follows, trial, place.Value);
        slope.Next = Expr.Select(follows, slopeThere, slope.Value);
        stride.Next = Expr.Clamp(stride.Value * Expr.Select(follows, Growth, 0.5), ShortestStride, LongestStride);
        program.Output(place.Value);
        program.Output(energy(place.Value));
        return program;
    }

    /// <summary>The highest energy on the shortest way between two positions.</summary>
    private PathProgram Ridge(Func<Expr, Expr> energy, Torus? torus)
    {
        var program = new PathProgram(RidgePoints);
        Expr start = program.Input(dimension);
        Expr whole = program.Input(dimension) - start;
        Expr from = program.Fixed(start);
        Expr way = program.Fixed(torus?.Wrapped(whole) ?? whole);
        Expr share = Expr.PerStep(TimeGrid.Crowded(0, 1, RidgePoints).Middles);
        PathState highest = program.State(double.NegativeInfinity);
        highest.Next = Expr.Max(highest.Value, Expr.FiniteOr(energy(from + (share * way)), double.PositiveInfinity));
        program.Output(highest.Value);
        return program;
    }

    private (Tensor Points, double[] Energies) Descend(Tensor points)
    {
        Tensor[] results = descent.Run([points], seed: 0);
        return (results[0], results[1].ToDoubles());
    }

    private (Tensor Bottom, double Energy) BottomBelow(Tensor point)
    {
        double[] energies = [];
        for (int round = 0; round < BottomRounds; round++)
        {
            (point, energies) = Descend(point);
        }

        return (point, energies[0]);
    }

    /// <summary>Whether no ridge parts each point from a place.</summary>
    private bool[] Sees(Tensor points, double[] energies, Tensor place, double level)
    {
        using var scope = NewDisposeScope();
        double[] ridges = ridge.Run([points, place.expand_as(points).contiguous()], seed: 0)[0].ToDoubles();
        return [.. ridges.Zip(energies, (top, own) => double.IsFinite(own) && top < Math.Max(own, level) + LeastRidge)];
    }
}
