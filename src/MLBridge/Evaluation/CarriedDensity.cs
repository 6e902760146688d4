using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.References;
using MLBridge.Sampling;

namespace MLBridge.Evaluation;

/// <summary>
/// The density under a trained force, for an overdamped bridge between two potentials in one dimension. The
/// Fokker–Planck equation carries it on ever finer grids, with no sampling.
/// </summary>
internal sealed class CarriedDensity
{
    private const int FirstCells = 400;

    /// <summary>The finest grid takes ten million forces, which is about a second.</summary>
    private const int MostCells = 6400;

    /// <summary>With this many cells for each time step, the two errors are of like size on smooth problems.</summary>
    private const int CellsPerStep = 4;

    /// <summary>
    /// Grids are refined until the L1 distance and the relative cost are good to their fourth decimal.
    /// </summary>
    private const double SettledMiss = 1e-4;
    private const double SettledCost = 2e-4;

    /// <summary>A figure counts once the last doubling changed it by less than this share.</summary>
    private const double TrustedShare = 0.05;

    /// <summary>The most mass that may ever lie in the outermost hundredth of the grid, whose walls reflect.</summary>
    private const double MassAtWalls = 1e-5;

    private readonly BridgeProblem problem;
    private readonly FokkerPlanck flow;
    private readonly FokkerPlanck coarseFlow;

    private CarriedDensity(BridgeProblem problem, MovingFrame frame, FokkerPlanck coarse, FokkerPlanck fine)
    {
        this.problem = problem;
        Frame = frame;
        flow = fine;
        coarseFlow = coarse;
        Miss = fine.FinalDistance(frame.LogFinal);
        MissChange = coarse.Integral(i => Math.Abs(coarse.Densities[^1][i] - fine.Densities[^1][2 * i]));
        Cost = StepLimit.Of(CostOf(fine), CostOf(coarse));
    }

    public MovingFrame Frame { get; }

    /// <summary>The L1 distance from the final end.</summary>
    public double Miss { get; }

    /// <summary>The L1 distance between the final densities on the last two grids.</summary>
    public double MissChange { get; }

    public Mean Cost { get; }

    /// <summary>The mean work and heat; null if much of the mass ends where the final potential is infinite.</summary>
    public MeanEnergies? Energies => GridEnergies.Of(Frame, flow, coarseFlow);

    /// <summary>Null if no grid can resolve the density well enough to hold it against the tolerance.</summary>
    /// <param name="candidate">The bridge.</param>
    /// <param name="tolerance">The L1 distance that is allowed.</param>
    /// <param name="missOnly">Whether to stop refining as soon as the miss is safely within the tolerance.</param>
    public static CarriedDensity? Solve(Candidate candidate, double tolerance, bool missOnly = false) =>
        candidate.HasPole
            ? null
            : MovingFrame
                .For(candidate.Problem, candidate.InitialProfile!, candidate.FinalProfile!)
                .Select(frame => Refine(candidate, frame, tolerance, missOnly))
                .FirstOrDefault(carried => carried.IsTrusted(tolerance));

    /// <summary>The density at a time on the user's clock and at some positions; 0 beyond the grid.</summary>
    public double[] At(double elapsed, double[] positions)
    {
        double time = problem.OwnTime(elapsed);
        return flow.DensityAt(time, Array.ConvertAll(positions, position => position - (Frame.Velocity * time)));
    }

    /// <summary>The first and the last position at which the density has a given share of its peak.</summary>
    public (double Low, double High) Bulk(double elapsed, double share)
    {
        double time = problem.OwnTime(elapsed);
        double[] density = flow.DensityAt(time);
        double least = share * density.Max();
        double low = flow.Nodes[Array.FindIndex(density, value => value >= least)];
        double high = flow.Nodes[Array.FindLastIndex(density, value => value >= least)];
        return (low + (Frame.Velocity * time), high + (Frame.Velocity * time));
    }

    /// <summary>The tail of the density after a number of steps, in standard units.</summary>
    public RadialTail Tail(Index step, Units units) =>
        RadialTail.OfLine(Array.ConvertAll(flow.Nodes, node => node / units.Length), flow.Masses(step));

    private static CarriedDensity Refine(Candidate candidate, MovingFrame frame, double tolerance, bool missOnly)
    {
        double[,] Gradient(double[] times, double[] positions)
        {
            double[,] gradient = candidate.GradientOnGrid(times, positions, frame.Velocity);
            foreach (ref double value in gradient.Flat())
            {
                value += frame.Drag;
            }

            return gradient;
        }

        var mesh = new GradedMesh(frame);
        FokkerPlanck Carry(int cells) =>
            new(
                frame.Dynamics,
                frame.Horizon,
                frame.Initial.LogDensity,
                Gradient,
                mesh.Nodes(cells),
                cells / CellsPerStep
            );

        FokkerPlanck coarse = Carry(FirstCells);
        for (int cells = 2 * FirstCells; ; cells *= 2)
        {
            var carried = new CarriedDensity(candidate.Problem, frame, coarse, Carry(cells));
            bool missSettled = carried.MissChange <= Math.Min(SettledMiss, TrustedShare * tolerance);
            bool costSettled = carried.Cost.StepBias <= SettledCost * carried.Cost.Value;
            bool isSafe = missOnly && carried.IsSafelyWithin(tolerance);
            if (cells >= MostCells || isSafe || (missSettled && costSettled))
            {
                return carried;
            }

            coarse = carried.flow;
        }
    }

    private double CostOf(FokkerPlanck solved)
    {
        double mean = solved.Integral(i => solved.Densities[^1][i] * solved.Nodes[i]);
        return Frame.CostAtRest(solved.Cost, mean);
    }

    /// <summary>The scheme is of second order, so the finer grid's own error is about a third of the change.</summary>
    private bool IsSafelyWithin(double tolerance) => Miss + MissChange <= tolerance && IsTrusted(tolerance);

    private bool IsTrusted(double tolerance)
    {
        double[] nodes = flow.Nodes;
        int edge = nodes.Length / 100;
        double spacing = Math.Max(nodes[1] - nodes[0], nodes[^1] - nodes[^2]);
        double atWalls = spacing * flow.Densities.Max(density => density[..edge].Sum() + density[^edge..].Sum());
        bool missResolved = MissChange <= Math.Max(tolerance / 2, TrustedShare * Miss);
        return missResolved && Cost.StepBias <= TrustedShare * Cost.Value && atWalls <= MassAtWalls;
    }
}
