using MLBridge.Formulas;
using MLBridge.Models;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Training.Overdamping;

/// <summary>
/// Iterative Markovian fitting, for a final end of samples, which gives no density for a multiplier to divide by. Each
/// direction walks from true samples of its start, and the other fits Brownian bridges back along those pairs. So each
/// network always aims at true samples, and errors in the ends do not add up. The Schrödinger bridge is the fixed point.
/// </summary>
internal sealed class MatchingScheme : IScheme
{
    private readonly Direction[] directions;
    private readonly Recent<Simulation>[] simulations;
    private readonly Lazy<Walker> gains;

    public MatchingScheme(Setting setting)
    {
        (Direction forward, Direction backward) = Direction.Both(setting);
        directions = [forward, backward];
        simulations = Array.ConvertAll(directions, direction => direction.Simulations());
        Learners = Array.ConvertAll(directions, direction => direction.Matching(direction.Name));
        gains = new(() =>
        {
            var program = new PathProgram { Antithetic = true };
            Expr losses = forward.MatchingLoss(program, forward.Ahead.Velocity, forward.Field.Velocity);
            program.Output(losses[0] - losses[1]);
            return setting.Backend.Compile(program);
        });
    }

    public Drift Drift => directions[0].Field;

    public VelocityField Guide => directions[1].Field;

    public Func<Expr, Expr>? Multiplier => null;

    public string ErrorName => SampleDistance.Name;

    public int MeasureEvery => 5;

    public IReadOnlyDictionary<string, nn.Module> Modules => directions.ToDictionary(direction => direction.Name, direction => (nn.Module)direction.Field);

    public IReadOnlyList<Learner> Learners { get; }

    /// <summary>For how many iterations in a row the drift has done clearly better on its own samples than on held-out ones.</summary>
    public double[] Numbers { get; set; } = [0];

    /// <summary>The networks are made as the Gaussian bridge, which is the warm start.</summary>
    public void Start(ulong seed)
    {
    }

    public Preparation Prepare(IterationPlan plan)
    {
        (Tensor Starts, Tensor Ends, Tensor Costs) Walk(int side, Tensor starts)
        {
            (Tensor ends, Tensor costs) = Simulator(side, plan).Run(starts, Seeds.Derive(plan.Seed, side + starts.shape[0]));
            return (starts, ends, costs);
        }

        var ahead = Walk(0, directions[0].From.Draw(plan.Paths, Seeds.Derive(plan.Seed, "initial")));
        var behind = Walk(1, directions[1].From.Draw(plan.Paths, Seeds.Derive(plan.Seed, "final")));
        var unseen = Walk(1, directions[1].From.Unseen(plan.Paths / 2, 0));
        (double Mean, double Error) Gain(Tensor starts, Tensor ends)
        {
            Tensor each = gains.Value.Run([starts, ends], Seeds.Derive(plan.Seed, "gain"), 16)[0].view(-1, 16).mean([1]);
            return (each.mean().ToNumber(), each.std().ToNumber() / Math.Sqrt(each.shape[0]));
        }

        // Gains over the Gaussian bridge on the same pairs, as the losses themselves are mostly the bridges' own noise.
        var (own, held) = (Gain(behind.Ends, behind.Starts), Gain(unseen.Ends, unseen.Starts));
        Numbers[0] = own.Mean - held.Mean > (0.5 * own.Mean) + held.Error && own.Mean > 0 ? Numbers[0] + 1 : 0;
        return new Preparation(
            [new Lesson(Learners[0], [behind.Ends, behind.Starts]), new Lesson(Learners[1], [ahead.Ends, ahead.Starts])], ahead.Costs.mean().ToNumber())
        {
            IsMemorising = Numbers[0] >= 3,
        };
    }

    public double Measure(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        Tensor starts = directions[0].From.Unseen(1 << 14, seed);
        return SampleDistance.Between(Simulator(0, plan).Run(starts, seed).States, directions[0].To.Unseen(1 << 14, seed));
    }

    private Simulation Simulator(int side, IterationPlan plan) => simulations[side][plan.Steps * Math.Max(1, directions[side].Field.SimulationSteps / 128)];
}
