using MLBridge.Exports;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Exports;

public class ExportGuardTests
{
    [Fact]
    public void AWeightThatIsNotANumberIsNamed()
    {
        using Tensor weight = new[] { 1, 2, 3, double.NaN, 5, 6 }.ToTensor(2, 3);
        var tensors = new Dictionary<string, Tensor> { ["layer.weight"] = weight };
        InputException error = Assert.Throws<InputException>(() =>
            SafetensorsExport.Encode(tensors, new Dictionary<string, string>())
        );
        Assert.Contains("row 2, column 1 of the tensor 'layer.weight'", error.Message);
    }
}
