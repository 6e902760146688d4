using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Platform;

public sealed class TorchRuntimeTests
{
    [LinuxFact]
    public void LibtorchUsesItsFastKernelsUnlessTheUserChoseOthers()
    {
        Assert.NotNull(TorchRuntime.Kernels);
        bool isLeftToUs = Environment.GetEnvironmentVariable("ATEN_CPU_CAPABILITY") is null or "avx2";
        Assert.Equal(Avx2.IsSupported && isLeftToUs, TorchRuntime.Kernels == "avx2");
    }

    [LinuxFact]
    public void WeakeningAVersionChangesItsFlagAndItsOneSymbol()
    {
        string[] copies = Directory.GetFiles(
            AppContext.BaseDirectory,
            "libLibTorchSharp.so",
            SearchOption.AllDirectories
        );
        byte[] original = File.ReadAllBytes(copies[0]);
        byte[] image = [.. original];
        Assert.False(ElfVersions.Weaken(image, "GLIBCXX_9.9.99"));
        Assert.Equal(original, image);
        Assert.True(ElfVersions.Weaken(image, "GLIBCXX_3.4.30"));
        Assert.Equal([1, 2], image.Where((value, place) => value != original[place]).Select(value => (int)value));
    }

    [Theory]
    [InlineData("version `GLIBCXX_3.4.26' not found", "2.28", "container")]
    [InlineData("version `GLIBC_2.34' not found", "2.31", "container")]
    [InlineData("version `GLIBCXX_3.4.29' not found", "2.34", "LD_LIBRARY_PATH")]
    [InlineData("file too short", "2.36", "MLBridge again")]
    public void AFailureToLoadGetsTheRemedyOfItsCause(string reason, string glibc, string remedy) =>
        Assert.Contains(remedy, LibraryLoadException.Remedy(reason, Version.Parse(glibc)), StringComparison.Ordinal);

    [LinuxFact]
    public unsafe void AGpuIsToldToRepeatItselfAndToKeepAllBits()
    {
        static nint Export(string name) => NativeLibrary.GetExport(TorchRuntime.Handle, name);
        nint context = ((delegate* unmanaged<nint>)Export("_ZN2at13globalContextEv"))();
        bool Ask(string getter) => ((delegate* unmanaged<nint, byte>)Export(getter))(context) != 0;
        try
        {
            CudaArithmetic.Require(TorchRuntime.Handle);

            Assert.True(Ask("_ZNK2at7Context23deterministicAlgorithmsEv"));
            Assert.True(Ask("_ZNK2at7Context31deterministicAlgorithmsWarnOnlyEv"));
            Assert.False(Ask("_ZNK2at7Context36deterministicFillUninitializedMemoryEv"));
            Assert.False(backends.cudnn.allow_tf32);
        }
        finally
        {
            // The other tests run as on a machine without a GPU.
            nint setDeterministic = Export("_ZN2at7Context26setDeterministicAlgorithmsEbb");
            ((delegate* unmanaged<nint, byte, byte, void>)setDeterministic)(context, 0, 0);
        }
    }

    [Fact]
    public void CudaIsUsedOrClearlyRefused()
    {
        static MLBridge.Compute.Backend Open() => new(new ComputeOptions { Device = ComputeDevice.Cuda });
        if (cuda.is_available())
        {
            Assert.Equal(TorchSharp.DeviceType.CUDA, Open().Place(ones(1)).device_type);
            return;
        }

        Assert.Contains("-p:TorchBackend=cuda", Assert.Throws<InputException>(Open).Message, StringComparison.Ordinal);
    }
}
