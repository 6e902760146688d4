using MLBridge.Problems;
using MLBridge.Sampling;

namespace MLBridge.Solutions;

/// <summary>The simpler problem that is solved in a problem's place.</summary>
internal sealed partial record StandardProblem
{
    private const string FramedPrefix = "framed.";

    /// <summary>That of <see cref="BridgeProblem.InFrame"/>, if it is solved so; else null.</summary>
    public StandardProblem? Framed { get; private init; }

    /// <summary>The problem in its frame, or else by its thermal clock; null if it is solved as it is.</summary>
    public StandardProblem? Reduced() =>
        Framed
        ?? (
            Problem.Steady == Problem
                ? null
                : this with
                {
                    Problem = Problem.Steady,
                    Units = Units with { Dynamics = Problem.Steady.Dynamics },
                }
        );

    /// <summary>Whether a state is that of a problem which is solved in its frame.</summary>
    public static bool IsFramed(SavedState state) => state.Find(FramedPrefix + UnitsKey) is not null;

    /// <summary>This problem, to be solved in its frame. No end is searched again.</summary>
    /// <param name="holdout">The share of an end's samples that is kept out of training.</param>
    /// <param name="state">A state that holds what was found before, if there is one.</param>
    /// <param name="origin">Otherwise, any state whose centre and length to keep.</param>
    /// <exception cref="InputException">The problem has no frame.</exception>
    public StandardProblem WithFrame(double holdout, SavedState? state, SavedState? origin = null)
    {
        BridgeProblem plain = Problem.InFrame
            ?? throw new InputException(
                $"these weights were trained in the frame of a '{OwnForce.Key}' that only drifts and turns, and this "
                    + "problem has no such frame. Train it from the start.",
                OwnForce.Key
            );
        Lazy<IEndSampler> Sampler(Marginal stated, End end, string key, double time) =>
            new(() =>
                end.Points is null
                    ? new MovedSampler(stated.Sampler, position => Problem.Frame!.Into(time, position))
                    : EndSamplers
                        .For(Backend, plain.Dynamics, end, plain.Dimension, key, new(holdout, stated.HoldoutBlock))
                        .Value
            );

        Lazy<IEndSampler> initial = Sampler(Initial, plain.Initial, InitialKey, time: 0);
        Lazy<IEndSampler> final = Sampler(Final, plain.Final, FinalKey, time: 1);
        Units units = (state ?? origin)?[FramedPrefix + UnitsKey].Values is [var length, .. var centre]
            ? new Units(plain.Dynamics, plain.Horizon, centre, length)
            : Marginal.UnitsOf(plain.Dynamics, plain.Horizon, initial.Value, final.Value);
        EndSummary? Summary(string key) =>
            state is null ? null : EndSummary.Unpack(state[FramedPrefix + key].Values, plain.Dimension);
        return this with
        {
            Framed = new StandardProblem(
                plain,
                Backend,
                units,
                new Marginal(Backend, units, plain.Initial, initial, Summary(InitialKey)),
                new Marginal(Backend, units, plain.Final, final, Summary(FinalKey))
            ),
        };
    }
}
