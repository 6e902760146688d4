using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;

namespace MLBridge.Solutions;

/// <summary>A problem made ready for paths: its standard units, its two ends in them, and where to compute.</summary>
internal sealed partial record StandardProblem(
    BridgeProblem Problem,
    Backend Backend,
    Units Units,
    Marginal Initial,
    Marginal Final
)
{
    private const string UnitsKey = "units";
    private const string InitialKey = "initial";
    private const string FinalKey = "final";
    private const string RegularisationKey = "regularisation";
    private const string BlockEnding = ".holdout_block";
    private const string PoolEnding = ".pool";
    private const string ParticlesEnding = ".particles";

    /// <summary>Draws that fix an end's entropy to about 0.01 nats for each dimension.</summary>
    private const int EntropyDraws = 8192;

    private double? entropyChange;

    /// <summary>Roughly, the entropy of the final end less that of the initial one. Both must be potentials.</summary>
    public double EntropyChange => entropyChange ??= Entropy(Final) - Entropy(Initial);

    /// <summary>Samples both ends to find the units.</summary>
    /// <param name="problem">The problem.</param>
    /// <param name="backend">Where to compute.</param>
    /// <param name="holdout">The share of an end's samples that is kept out of training.</param>
    /// <param name="origin">A state whose centre and length to keep.</param>
    public static StandardProblem Explore(
        BridgeProblem problem,
        Backend backend,
        double holdout,
        SavedState? origin = null
    )
    {
        Lazy<IEndSampler> Sampler(End end, string key) =>
            EndSamplers.For(
                backend,
                problem.Dynamics,
                end,
                problem.Dimension,
                key,
                new Holdout(HeldShare(problem, holdout))
            );

        Lazy<IEndSampler> initial = Sampler(problem.Initial, InitialKey);
        Lazy<IEndSampler> final = Sampler(problem.Final, FinalKey);
        Units units = Marginal.UnitsOf(problem.Dynamics, problem.Horizon, initial.Value, final.Value) with
        {
            Objective = problem.Objective,
        };
        units = origin?[UnitsKey].Values is [var length, .. var centre]
            ? units with
            {
                Length = length,
                Centre = centre,
            }
            : units;
        Periodicity.RequireOfFields(units);
        Marginal[] ends = [new(backend, units, problem.Initial, initial), new(backend, units, problem.Final, final)];
        units = WithRegularisation(units, () => InertialRegularisation.For(units, ends));
        return new StandardProblem(problem, backend, units, ends[0], ends[1]);
    }

    /// <summary>
    /// Takes what an earlier exploration found. An end is not sampled until something is drawn from it.
    /// </summary>
    public static StandardProblem Restore(BridgeProblem problem, Backend backend, double holdout, SavedState state)
    {
        double[] saved = state[UnitsKey].Values;
        var units = new Units(problem.Dynamics, problem.Horizon, Centre: saved[1..], Length: saved[0])
        {
            Objective = problem.Objective,
        };
        units = WithRegularisation(units, () =>
            state.Find(RegularisationKey)?.Values[0] ?? InertialRegularisation.Largest
        );
        Marginal Restored(End end, string key)
        {
            var split = new Holdout(HeldShare(problem, holdout), (int)state[key + BlockEnding].Values[0]);
            SavedPool? pool = state.Find(key + PoolEnding) is { } settings
                ? new SavedPool(settings.Values, state[key + ParticlesEnding].Values)
                : null;
            Lazy<IEndSampler> sampler = EndSamplers.For(
                backend,
                problem.Dynamics,
                end,
                units.Dimension,
                key,
                split,
                pool
            );
            var summary = EndSummary.Unpack(state[key].Values, units.Dimension);
            return new Marginal(backend, units, end, sampler, summary) { Pool = pool };
        }

        var standard = new StandardProblem(
            problem,
            backend,
            units,
            Restored(problem.Initial, InitialKey),
            Restored(problem.Final, FinalKey)
        );
        return IsFramed(state) ? standard.WithFrame(holdout, state) : standard;
    }

    /// <summary>The plain overdamped bridge between the same ends, with a share of the mobility and so of σ².</summary>
    public StandardProblem WithNoiseShare(double share)
    {
        BridgeProblem quiet = Problem.WithNoiseShare(share);
        return this with
        {
            Problem = quiet,
            Units = Units with { Dynamics = quiet.Dynamics, Objective = quiet.Objective },
        };
    }

    /// <summary>Adds what <see cref="Restore"/> reads.</summary>
    public void Save(Dictionary<string, StateArray> arrays, string prefix = "")
    {
        Framed?.Save(arrays, FramedPrefix);
        arrays[prefix + UnitsKey] = StateArray.Of([Units.Length, .. Units.Centre]);
        if (Units.Objective is EntropyProductionObjective { Regularisation: { } weight })
        {
            arrays[RegularisationKey] = StateArray.Of(weight);
        }

        foreach ((string key, Marginal end) in new[] { (InitialKey, Initial), (FinalKey, Final) })
        {
            arrays[prefix + key] = StateArray.Of(end.Summary.Pack());
            arrays[prefix + key + BlockEnding] = StateArray.Of(end.HoldoutBlock);
        }
    }

    /// <summary>Adds the particles of any end that was annealed, so that it is not annealed again.</summary>
    public void SavePools(Dictionary<string, StateArray> arrays)
    {
        foreach ((string key, Marginal end) in new[] { (InitialKey, Initial), (FinalKey, Final) })
        {
            if (end.SavePool() is var (settings, particles))
            {
                bool isSingle = Array.TrueForAll(particles, x => (float)x == x);
                arrays[key + PoolEnding] = StateArray.Of(settings);
                arrays[key + ParticlesEnding] = new(
                    [particles.Length / Units.Dimension, Units.Dimension],
                    particles,
                    isSingle
                );
            }
        }
    }

    /// <summary>A few knobs cannot learn rows by heart, so they train on all of them.</summary>
    private static double HeldShare(BridgeProblem problem, double holdout) => problem.KnobTask is null ? holdout : 0;

    /// <summary>With inertia the entropy production needs a regularisation, which the problem may leave open.</summary>
    private static Units WithRegularisation(Units units, Func<double> weight) =>
        units is { Dynamics.HasMomentum: true, Objective: EntropyProductionObjective { Regularisation: null } }
            ? units with
            {
                Objective = new EntropyProductionObjective(weight()),
            }
            : units;

    private double Entropy(Marginal end)
    {
        using var scope = TorchSharp.torch.NewDisposeScope();
        if (GaussianEnd.Of(end) is { IsExact: true } gaussian)
        {
            return (TorchSharp.torch.logdet(2 * Math.PI * Math.E * gaussian.Covariance.ToTensor()) / 2).ToNumber();
        }

        Walker energy = Backend.Compile(args => Expr.FiniteOr(end.Energy!(args[0]), 0), Units.Dimension);
        return energy.Map(end.Draw(EntropyDraws, seed: 0)).mean().ToNumber();
    }
}
