using System.Runtime.InteropServices;
using MLBridge.Platform;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>Descent by autograd and TorchSharp's own optimizers.</summary>
internal sealed class TensorDescent : Descent
{
    // Below this many weights, an update is over before a second thread would have helped.
    private const int WorthSharing = 10_000;

    private readonly TensorEngine engine;
    private readonly PathProgram program;
    private readonly TensorSection loss;
    private readonly Parameter[] parameters;
    private readonly Adam adam;
    private readonly SGD sgd;
    private readonly long weights;
    private readonly bool shared;

    public TensorDescent(TensorEngine engine, PathProgram program, IReadOnlyList<Tensor> parameters)
    {
        (this.engine, this.program) = (engine, program);
        this.parameters = [.. parameters.Cast<Parameter>()];
        loss = new TensorSection(engine.Backend, program, program.OutputRoots);
        adam = optim.Adam(this.parameters, beta1: FirstDecay, beta2: SecondDecay, eps: Epsilon);
        sgd = optim.SGD(this.parameters, 0);
        weights = parameters.Sum(parameter => parameter.numel());
        shared = weights >= WorthSharing && !program.HasCalls && engine.Backend.Options.Device == ComputeDevice.Cpu;
    }

    public override double[] Moments
    {
        get => [States[0].step, .. MomentTensors.SelectMany(moment => moment.ToDoubles())];
        set
        {
            using var scope = NewDisposeScope();
            Array.ForEach(States, state => state.step = (long)value[0]);
            int at = 1;
            foreach (Tensor moment in MomentTensors)
            {
                moment.copy_(value[at..(at += (int)moment.numel())].ToTensor(moment.shape));
            }
        }
    }

    private Adam.State[] States => [.. adam.state_dict().State.Cast<Adam.State>()];

    private IEnumerable<Tensor> MomentTensors =>
        States.Select(state => state.exp_avg).Concat(States.Select(state => state.exp_avg_sq));

    public override void Dispose()
    {
        adam.Dispose();
        sgd.Dispose();
        base.Dispose();
    }

    protected override Func<Update, double> Prepare(Tensor[] tables)
    {
        Backend backend = engine.Backend;
        Tensor[] placed = Array.ConvertAll(tables, backend.Place);
        return update =>
        {
            using var scope = NewDisposeScope();
            int pieces = Math.Max(backend.Ranks.Size, shared ? Math.Clamp(update.Batch / 256, 1, 16) : 1);
            Tensor parts = zeros([pieces, weights + 1], backend.Type, backend.Device);
            backend.Share(pieces, piece =>
                Differentiate(
                    placed,
                    update,
                    update.Batch * piece / pieces,
                    update.Batch * (piece + 1) / pieces,
                    parts,
                    piece
                )
            );
            Tensor total = SumOverRanks(parts.sum(dim: 0)) / update.Batch,
                gradient = total.narrow(0, 0, weights);
            double norm = gradient.norm().ToNumber();
            if (double.IsFinite(norm))
            {
                Step(gradient / Math.Max(1, norm), update);
            }

            return total[weights].ToNumber();
        };
    }

    /// <summary>Writes the gradient of the summed loss of some rows, and then that sum, to one row of the parts.</summary>
    private void Differentiate(Tensor[] tables, Update update, int from, int to, Tensor parts, int piece)
    {
        using var scope = NewDisposeScope();
        using IDisposable recording = enable_grad();
        using ITensorNoise noise = engine.Noise(update.Seed, from, to - from, false);
        Tensor rows = tensor(Enumerable.Range(from, to - from).Select(place => (long)update.Row(place)).ToArray())
            .to(engine.Backend.Device);
        var known = program
            .Arguments.Zip(tables)
            .ToDictionary(pair => pair.First.Node, pair => pair.Second.index_select(0, rows));
        Tensor sum = loss.Evaluate(to - from, known, noise)[0].sum();
        IList<Tensor> gradients = autograd.grad([sum], [.. parameters], allow_unused: true);
        parts[piece]
            .copy_(
                cat([
                    .. gradients.Select(
                        (part, i) =>
                            (part is null || part.IsInvalid ? zeros_like(parameters[i]) : part).flatten().to(sum.dtype)
                    ),
                    sum.detach().reshape(1),
                ])
            );
    }

    private Tensor SumOverRanks(Tensor values)
    {
        if (engine.Backend.Ranks.Size == 1)
        {
            return values;
        }

        Tensor host = values.to(ScalarType.Float64, CPU);
        engine.Backend.Ranks.Sum(MemoryMarshal.Cast<byte, double>(host.bytes));
        return engine.Backend.Place(host);
    }

    private void Step(Tensor gradient, Update update)
    {
        long at = 0;
        foreach (Parameter parameter in parameters)
        {
            parameter.grad = gradient.narrow(0, at, parameter.numel()).view(parameter.shape).to(parameter.dtype);
            at += parameter.numel();
        }

        OptimizerHelper optimizer = update.Optimizer == OptimizerKind.Adam ? adam : sgd;
        optimizer.ParamGroups.Single().LearningRate = update.Rate;
        optimizer.step();
    }
}
