using MLBridge.Formulas;
using MLBridge.Paths;
using MLBridge.Problems;
using MLBridge.Sampling;

namespace MLBridge.Estimators;

/// <summary>Estimates densities by Girsanov's formula, from the user's units to the user's units.</summary>
internal sealed class DensityEstimation
{
    /// <summary>A trial's mean exceeds the true one by a factor of e^this with a chance below e^−this, by Markov's inequality.</summary>
    private const double Contradiction = 7;

    private readonly Backend backend;
    private readonly Units units;
    private readonly ForceField force;
    private readonly Func<Expr, Expr> energy;
    private readonly (double Log, double Error) mass;
    private readonly Lazy<Guides> guides;
    private readonly Steering? learnt;

    /// <param name="backend">What walks the paths.</param>
    /// <param name="units">The standard units of the other arguments.</param>
    /// <param name="force">The protocol.</param>
    /// <param name="initial">The end at time 0.</param>
    /// <param name="learnt">A steering to try beside those that are fitted here.</param>
    public DensityEstimation(Backend backend, Units units, ForceField force, Boundary initial, Steering? learnt = null)
    {
        (this.backend, this.units, this.force, this.learnt) = (backend, units, force, learnt);
        energy = initial.Energy ?? throw new InputException(
            "the initial end is known only by samples, and a density estimate needs its density. Give it a potential, or draw samples instead.", "initial.samples");
        mass = Normaliser.Of(backend, initial);
        guides = new Lazy<Guides>(() => new Guides(backend, units, force, initial));
    }

    public Estimate[] At(double[] times, double[,] states, EstimatorOptions? options)
    {
        options = EstimatorOptions.Checked(options);
        Estimate[] estimates = Queries.ByTime(backend, units, times, states, options, backward: true, (time, points, runner) =>
            time == 0 ? Initially(points, options.Paths)
            : options.Proposal == Proposal.Free ? Solve(runner, time, null, points, 2 * MonteCarlo.FewestSteps)
            : Steered(runner, time, points));
        MonteCarlo.Warn(backend.Options.Logger, estimates, $"Use {(options.Proposal == Proposal.Free ? "the steered proposal, " : "")}more paths or a shorter step.");
        return estimates;
    }

    private Expr LogInitial(Expr position) => -mass.Log - energy(position);

    private Func<Expr, IChain> Chain(double time, Steering? steering) => point => units.Dynamics is Overdamped
        ? new OverdampedGirsanov(units, force, LogInitial, time, point, steering)
        : new UnderdampedGirsanov(units, force, LogInitial, time, point, steering);

    private Estimate[] Initially(double[][] points, long paths)
    {
        int d = units.Dimension;
        Expr LogDensity(Expr state) => LogInitial(state.Slice(0, d)) + (state.Width > d ? UnderdampedGirsanov.LogMaxwell(state.Slice(d, d)) : 0);
        return Array.ConvertAll(
            Queries.Exactly(LogDensity, points), log => Estimate.FromLogarithm(log[0] > float.MinValue ? log[0] - units.LogVolume : float.MinValue, mass.Error, paths, true));
    }

    /// <summary>Tries every guide with a few paths, and gives each point the one that suits it best.</summary>
    private Estimate[] Steered(MonteCarlo runner, double time, double[][] points)
    {
        Steering?[] candidates = [.. learnt is null ? [] : new[] { learnt }, .. guides.Value.All, null];
        int steps = guides.Value.StableSteps(time);
        Tally[][] trials = Array.ConvertAll(candidates, steering => runner.Trial(Chain(time, steering), points, Math.Min(runner.FixedSteps ?? int.MaxValue, 2 * steps), 1));
        Estimate[] estimates = MonteCarlo.ByGroup<int, double[], Estimate>(
            [.. points.Select((_, i) => Enumerable.Range(0, candidates.Length).MaxBy(candidate => trials[candidate][i].Merit))],
            points,
            (best, some) => Solve(runner, time, candidates[best], some, steps));

        // Paths that all miss where the weight is can agree with each other. Another guide that finds far more gives that away.
        return [.. estimates.Select((found, i) =>
            trials.Max(trial => Reading.OfWeight(trial[i]).Value) - units.LogVolume > found.LogValue + Contradiction + (0.05 * Math.Abs(found.LogValue + units.LogVolume))
                ? Estimate.FromLogarithm(found.LogValue, found.RelativeError, found.EffectivePaths, false)
                : found)];
    }

    private Estimate[] Solve(MonteCarlo runner, double time, Steering? steering, double[][] points, int least) =>
        Array.ConvertAll(runner.Solve(Chain(time, steering), points, Array.ConvertAll(points, _ => least)), average =>
        {
            Reading log = Reading.OfWeight(average.Tally);
            return Estimate.FromLogarithm(
                log.Value - units.LogVolume, double.Hypot(log.Error(average.Rounding), mass.Error),
                average.Tally.EffectivePaths, average.IsWellSampled && average.Checked && log.Settled);
        });
}
