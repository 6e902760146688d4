using MLBridge.Platform;
using MLBridge.References;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>How good a trained bridge is, by methods that training had no part in. docs/evaluation.md defines the figures.</summary>
internal sealed class Report
{
    /// <summary>With fewer held-out samples than this, a tenth of the mass could be misplaced unseen.</summary>
    private const int FewRows = 400;

    private readonly List<Measure> measures = [];
    private readonly List<string> notes = [];

    /// <param name="subject">The bridge.</param>
    /// <param name="claim">What training says of itself.</param>
    /// <param name="paths">The number of paths, where paths are walked; by default, a few seconds' worth.</param>
    /// <param name="seed">Keys the paths.</param>
    public Report(Subject subject, Claim claim, int? paths, ulong seed)
    {
        Claim = claim;
        BridgeProblem problem = subject.Problem;
        (EndProfile? initial, Final) = (Profile(subject, problem.Initial, subject.Initial), Profile(subject, problem.Final, subject.Final));
        double? leastMiss, gap = null;
        if (problem.Dynamics is Overdamped && initial is not null && Final is not null)
        {
            Grid = new GridCheck(subject, initial, Final, claim.Tolerance);
            measures.AddRange(Grid.Measures);
            leastMiss = Grid.LeastMiss;
            Note(Grid.Exact is null, "The exact solver could not resolve this problem, so there is no comparison with it.");
        }
        else
        {
            var check = new PathCheck(subject, Final, paths, Seeds.Derive(seed, "report"));
            measures.AddRange(check.Measures);
            (leastMiss, gap, Paths) = (check.LeastMiss, check.Gap, check.Paths);
            Note(check.HeldOutRows < FewRows, $"Only {check.HeldOutRows} samples were held out, so only a large miss of the final end could be seen.");
            if (problem.Dynamics is Underdamped inertial && initial is { IsGaussian: true } && Final is { IsGaussian: true } && problem.Final.Penalty is null)
            {
                CompareWithGaussian(subject, inertial, initial, Final, check.Cost.Value);
            }
        }

        measures.Add(new Measure("training_error", $"training's own {claim.ErrorName}", claim.Last?.TerminalError ?? double.NaN));
        if (!measures.Exists(measure => measure.Key == "effective_share"))
        {
            measures.Add(new Measure("effective_share", "effective paths in training", claim.Last?.EffectiveShare ?? double.NaN));
        }

        measures.RemoveAll(measure => double.IsNaN(measure.Value) && measure.Key is not ("cost" or "terminal_l1"));

        // Written so that a figure that is not a number contradicts too.
        bool contradicted = leastMiss is { } miss && (!(miss <= claim.LargestL1) || gap > claim.Tolerance);
        Converged = claim.Finished && claim.Converged && !contradicted;
        Note(!claim.Finished, "Training has not finished. Go on with 'resume'.");
        Note(claim.Finished && !claim.Converged, "Training ended short of its tolerance. Give it more with 'resume --iterations N'.");
        Note(claim.Converged && contradicted, "Training took itself for converged, but the independent terminal error is above its tolerance. Give it more with 'resume --iterations N'.");
        Note(problem.Final.Penalty is not null, "The final end is soft: the bridge is meant to miss it somewhat, and the cost does not include the penalty.");
        Note(problem.Dynamics is Underdamped, "With inertia, a small miss of the final end can save much cost. Quote the two together.");
        Note(problem.Dynamics is Underdamped && problem.Final.Penalty is null && claim.Finished && !claim.Converged,
            "The final end may be out of reach in this time. If more training does not help, allow a longer horizon or set 'final.penalty'.");
    }

    public Claim Claim { get; }

    /// <summary>Whether training met its tolerance, and no figure here shows otherwise.</summary>
    public bool Converged { get; }

    public IReadOnlyList<Measure> Measures => measures;

    public IReadOnlyList<string> Notes => notes;

    /// <summary>The number of paths behind the figures; null if they come from a grid.</summary>
    public int? Paths { get; }

    /// <summary>The final end, if it is a potential in one dimension.</summary>
    public EndProfile? Final { get; }

    public GridCheck? Grid { get; }

    /// <summary>The exact solution, for Gaussian ends with inertia.</summary>
    public UnderdampedGaussianBridge? Gaussian { get; private set; }

    public Measure this[string key] => measures.Single(measure => measure.Key == key);

    private static EndProfile? Profile(Subject subject, End end, EndView view)
    {
        using var scope = NewDisposeScope();
        return subject.Units.Dimension == 1 && end.Potential is not null
            ? new EndProfile(end, subject.Problem.Dynamics.Beta, subject.Units.ToUser(view.Draw(1024, 0).ToRows()).Column(0))
            : null;
    }

    private void CompareWithGaussian(Subject subject, Underdamped dynamics, EndProfile initial, EndProfile final, double cost)
    {
        var exact = new UnderdampedGaussianBridge(dynamics, subject.Problem.Horizon, (initial.Mean, initial.Variance), (final.Mean, final.Variance));
        Note(!exact.Converged, "The exact solver found no force that reaches this final end in the time given.");
        if (exact.Converged)
        {
            Gaussian = exact;
            GaussianPhase[] course = Array.ConvertAll(new UniformGrid(0, subject.Problem.Horizon, 21).Positions(), exact.At);
            var grid = new UniformGrid(
                course.Min(phase => phase.Mean.Q - (6 * Math.Sqrt(phase.Covariance.QQ))), course.Max(phase => phase.Mean.Q + (6 * Math.Sqrt(phase.Covariance.QQ))), 1001);
            double Density(double time, double q) => MathNet.Numerics.Distributions.Normal.PDF(exact.At(time).Mean.Q, Math.Sqrt(exact.At(time).Covariance.QQ), q);
            measures.AddRange(Deviations.FromExact(subject, cost, exact.Cost, grid, Density, (time, q) => exact.At(time).PotentialGradient(q)));
        }
    }

    private void Note(bool applies, string note)
    {
        if (applies)
        {
            notes.Add(note);
        }
    }
}
