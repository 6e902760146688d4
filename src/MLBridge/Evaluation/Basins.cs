using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>A well of an energy.</summary>
/// <param name="Bottom">Its lowest point, in standard units.</param>
/// <param name="Energy">The energy there.</param>
internal sealed record Basin(double[] Bottom, double Energy);

/// <summary>
/// Sorts positions into the wells of an energy. Each follows the steepest descent, which may stall in a narrow valley.
/// It belongs to the bottom that it then reaches, on a straight way, with the least climb. Bottoms that no ridge parts
/// are one well, as along a level valley.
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

    /// <summary>The lengths of steps, in standard units. They grow when taken, and halve when refused.</summary>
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

    /// <summary>Each position's well, or none where the energy is not finite. Null if there are too many.</summary>
    public Basin?[]? Sort(double[][] positions)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        (Tensor points, double[] energies) = Descend(backend.Place(Queries.AsTensor(positions)));
        var homes = new Basin?[positions.Length];
        double[] leastClimbs = Array.ConvertAll(energies, _ => double.PositiveInfinity);
        int[] rising = [.. Enumerable.Range(0, homes.Length)];
        Array.Sort([.. energies], rising);
        int bottoms = 0;
        foreach (int lowest in rising.Where(row => homes[row] is null && double.IsFinite(energies[row])))
        {
            if (++bottoms > MostBottoms)
            {
                return null;
            }

            Tensor start = points.narrow(0, lowest, 1);
            (Tensor bottom, double level) = BottomBelow(start);
            double[] climbs = Climbs(points, energies, bottom, level);
            if (climbs[lowest] >= LeastRidge)
            {
                // The way down bends, so what lies beside this point is seen from here.
                climbs = [.. climbs.Zip(Climbs(points, energies, start, energies[lowest]), Math.Min)];
                climbs[lowest] = 0;
            }

            // A well that this bottom sees at its own level, or below, is the one that it lies in.
            int[] seen = Array.FindAll(rising, row => climbs[row] < LeastRidge && energies[row] < level + LeastRidge);
            Basin[] joined = [.. seen.Select(row => homes[row]).OfType<Basin>().Distinct()];
            Basin home = joined.MinBy(well => well.Energy) ?? new Basin(bottom.ToDoubles(), level);
            Basin[] merged = Array.FindAll(joined, well => well.Energy > level - LeastRidge);
            for (int row = 0; row < homes.Length; row++)
            {
                bool isNearer =
                    climbs[row] < Math.Min(LeastRidge, leastClimbs[row]) && energies[row] > level - LeastRidge;
                homes[row] = isNearer || merged.Contains(homes[row]) ? home : homes[row];
                leastClimbs[row] = isNearer ? climbs[row] : leastClimbs[row];
            }
        }

        return homes.OfType<Basin>().Distinct().Count() <= MostWells ? homes : null;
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

    /// <summary>The greatest rise of the energy on the shortest way from one position to another.</summary>
    private PathProgram Ridge(Func<Expr, Expr> energy, Torus? torus)
    {
        var program = new PathProgram(RidgePoints);
        Expr start = program.Input(dimension);
        Expr whole = program.Input(dimension) - start;
        Expr from = program.Fixed(start);
        Expr way = program.Fixed(torus?.Wrapped(whole) ?? whole);
        Expr share = Expr.PerStep(TimeGrid.Crowded(0, 1, RidgePoints).Middles);
        Expr here = Expr.FiniteOr(energy(from + (share * way)), double.PositiveInfinity);
        PathState lowest = program.State(energy(start));
        PathState climb = program.State(0);
        lowest.Next = Expr.Min(lowest.Value, here);
        climb.Next = Expr.Max(climb.Value, here - lowest.Value);
        program.Output(climb.Value);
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

    /// <summary>What each point has to climb on its way to a place, beyond any rise to the level there.</summary>
    private double[] Climbs(Tensor points, double[] energies, Tensor place, double level)
    {
        using var scope = NewDisposeScope();
        double[] climbs = ridge.Run([points, place.expand_as(points).contiguous()], seed: 0)[0].ToDoubles();
        return
        [
            .. climbs.Zip(energies, (climb, own) =>
                double.IsFinite(own) ? climb - Math.Max(0, level - own) : double.PositiveInfinity
            ),
        ];
    }
}
