using System.Runtime.InteropServices;
using MLBridge.Platform;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>Descent by autograd and TorchSharp's own optimizers.</summary>
internal sealed class TensorDescent : Descent
{
    /// <summary>Below this many weights, an update is over before a second thread would have helped.</summary>
    private const int LeastWeightsToShare = 10_000;

    /// <summary>
    /// Each piece of a batch pays for every tensor operation anew, so it needs rows to spread that over.
    /// </summary>
    private const int RowsPerPiece = 256;

    /// <summary>Each piece holds a whole gradient, which must be stored and added up.</summary>
    private const int MostPieces = 16;

    private readonly TensorEngine engine;
    private readonly PathProgram program;
    private readonly TensorSection loss;
    private readonly Parameter[] parameters;
    private readonly Adam adam;
    private readonly SGD sgd;
    private readonly long weightCount;
    private readonly bool usesThreads;

    public TensorDescent(TensorEngine engine, PathProgram program, IReadOnlyList<Tensor> parameters)
    {
        this.engine = engine;
        this.program = program;
        this.parameters = [.. parameters.Cast<Parameter>()];
        loss = new TensorSection(engine.Backend, program, program.OutputRoots);
        adam = optim.Adam(this.parameters, beta1: FirstDecay, beta2: SecondDecay, eps: Epsilon);
        sgd = optim.SGD(this.parameters, 0);
        weightCount = parameters.Sum(parameter => parameter.numel());
        bool isOnProcessor = engine.Backend.Options.Device == ComputeDevice.Cpu;
        usesThreads = weightCount >= LeastWeightsToShare && !program.HasCalls && isOnProcessor;
    }

    public override double[] Moments
    {
        get => [States[0].step, .. MomentTensors.SelectMany(moment => moment.ToDoubles())];
        set
        {
            using var scope = NewDisposeScope();
            foreach (Adam.State state in States)
            {
                state.step = (long)value[0];
            }

            int start = 1;
            foreach (Tensor moment in MomentTensors)
            {
                int end = start + (int)moment.numel();
                moment.copy_(value[start..end].ToTensor(moment.shape));
                start = end;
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

    public override double[] Total(Tensor[] tables)
    {
        using var scope = NewDisposeScope();
        return SumOverBatch(Array.ConvertAll(tables, engine.Backend.Place), Update.OfAll(tables)).ToDoubles();
    }

    protected override Func<Update, double> Prepare(Tensor[] tables)
    {
        Tensor[] placed = Array.ConvertAll(tables, engine.Backend.Place);
        return update => Apply(placed, update);
    }

    private double Apply(Tensor[] tables, Update update)
    {
        using var scope = NewDisposeScope();
        Tensor mean = SumOverBatch(tables, update) / update.Batch;
        Tensor gradient = mean.narrow(0, 0, weightCount);
        double norm = gradient.norm().ToNumber();
        if (double.IsFinite(norm))
        {
            Step(gradient / Math.Max(1, norm / LargestGradientNorm), update);
        }

        return mean[weightCount].ToNumber();
    }

    /// <summary>The gradient summed over the batch, and then the summed loss.</summary>
    private Tensor SumOverBatch(Tensor[] tables, Update update)
    {
        Backend backend = engine.Backend;
        int piecesForThreads = usesThreads ? Math.Clamp(update.Batch / RowsPerPiece, 1, MostPieces) : 1;
        int pieces = Math.Max(backend.Ranks.Size, piecesForThreads);

        // A row for each piece: its gradient, and then its loss.
        Tensor parts = zeros([pieces, weightCount + 1], backend.Type, backend.Device);
        void FillPart(int piece)
        {
            using var pieceScope = NewDisposeScope();
            using IDisposable recording = enable_grad();
            int from = update.Batch * piece / pieces;
            int to = update.Batch * (piece + 1) / pieces;
            Tensor summedLoss = SumLoss(tables, update, from, to);
            parts[piece].copy_(cat([.. FlatGradients(summedLoss), summedLoss.detach().reshape(1)]));
        }

        backend.Share(pieces, FillPart);
        return SumOverRanks(parts.sum(dim: 0));
    }

    /// <summary>The summed loss of the rows from one place in the batch up to another.</summary>
    private Tensor SumLoss(Tensor[] tables, Update update, int from, int to)
    {
        int count = to - from;
        long[] rowNumbers = [.. Enumerable.Range(from, count).Select(place => (long)update.Row(place))];
        Tensor rows = tensor(rowNumbers).to(engine.Backend.Device);
        var known = new Dictionary<Expr, Tensor>();
        foreach ((Port port, Tensor table) in program.Arguments.Zip(tables))
        {
            known[port.Node] = table.index_select(0, rows);
        }

        using ITensorNoise noise = engine.Noise(update.Seed, from, count, antithetic: false);
        return loss.Evaluate(count, known, noise)[0].sum();
    }

    /// <summary>The gradient by each parameter, as a vector. It is 0 for one that the loss does not use.</summary>
    private Tensor[] FlatGradients(Tensor summedLoss)
    {
        Tensor Flatten(Tensor? gradient, Parameter parameter)
        {
            Tensor filled = gradient is null || gradient.IsInvalid ? zeros_like(parameter) : gradient;
            return filled.flatten().to(summedLoss.dtype);
        }

        IList<Tensor> gradients = autograd.grad([summedLoss], [.. parameters], allow_unused: true);
        return [.. gradients.Zip(parameters, Flatten)];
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
        long start = 0;
        foreach (Parameter parameter in parameters)
        {
            Tensor part = gradient.narrow(0, start, parameter.numel());
            parameter.grad = part.view(parameter.shape).to(parameter.dtype);
            start += parameter.numel();
        }

        OptimizerHelper optimizer = update.Optimizer == OptimizerKind.Adam ? adam : sgd;
        optimizer.ParamGroups.Single().LearningRate = update.Rate;
        optimizer.step();
    }
}
