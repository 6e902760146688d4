using MLBridge.References;

namespace MLBridge.Evaluation;

/// <summary>
/// Judges an overdamped bridge between two potentials in one dimension, with no sampling: the Fokker–Planck equation
/// carries the initial density under the trained force, on ever finer grids, and the exact bridge is solved beside it.
/// </summary>
internal sealed class GridCheck
{
    private const int FirstCells = 400, MostCells = 6400, CellsPerStep = 4;

    public GridCheck(Subject subject, EndProfile initial, EndProfile final, double tolerance)
    {
        (Overdamped dynamics, double horizon) = ((Overdamped)subject.Problem.Dynamics, subject.Problem.Horizon);

        // Between its ends a bridge bulges by up to half the spread of free diffusion; this is five times that.
        double margin = 2.5 * Math.Sqrt(2 * dynamics.Mobility * horizon / dynamics.Beta);
        double low = Math.Min(initial.Grid.Low, final.Grid.Low), high = Math.Max(initial.Grid.High, final.Grid.High);
        var exact = new GridBridge(dynamics, horizon, initial.LogDensity, final.LogDensity, low, high);
        Exact = exact.Converged && exact.Resolved ? exact : null;

        FokkerPlanck Solve(int cells) =>
            new(dynamics, horizon, initial.LogDensity, subject.GradientOnGrid, new UniformGrid(low - margin, high + margin, cells + 1), cells / CellsPerStep);
        FokkerPlanck coarse, fine = Solve(FirstCells);
        double change;
        do
        {
            (coarse, fine) = (fine, Solve(2 * (fine.Grid.Count - 1)));
            change = coarse.Grid.Spacing * coarse.Densities[^1].Select((density, i) => Math.Abs(density - fine.Densities[^1][2 * i])).Sum();
        }
        while ((change > Math.Min(1e-4, tolerance / 20) || Math.Abs(coarse.Cost - fine.Cost) > 2e-4 * fine.Cost) && fine.Grid.Count <= MostCells);

        Flow = fine;
        var miss = new Measure("terminal_l1", "terminal error (L1)", fine.FinalDistance(final.LogDensity)) { Error = 0, StepBias = change };
        Measures = [new Measure("cost", "cost", fine.Cost) { Error = 0, StepBias = Math.Abs(coarse.Cost - fine.Cost) }, miss];
        LeastMiss = miss.Value - change;
        if (Exact is not null)
        {
            var places = new UniformGrid(low - (margin / 2), high + (margin / 2), exact.Grid.Count / 2);
            Measures.AddRange(Deviations.FromExact(subject, fine.Cost, exact.Cost, places, exact.Density, exact.PotentialGradient));
        }
    }

    /// <summary>The density under the trained force.</summary>
    public FokkerPlanck Flow { get; }

    /// <summary>The exact bridge; null if its grid could not resolve it.</summary>
    public GridBridge? Exact { get; }

    public List<Measure> Measures { get; }

    /// <summary>The L1 distance from the final end is at least this.</summary>
    public double LeastMiss { get; }
}
